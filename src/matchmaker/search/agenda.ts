import type { Millis } from "../../util/time.js";
import type { Catalog } from "./catalog/catalog.js";
import { insert, step, unlink, walkFrom } from "./catalog/lane.js";
import { type Bucket, isOlder, type Ticket } from "./catalog/ticket.js";
import type { Meter, Task } from "./meter.js";
import { stageAt } from "./plan/plan.js";
import { PriorityQueue } from "./priority-queue.js";

/**
 * Who has to be searched. A match can only become possible when one of its tickets arrives or reaches an expansion
 * step. So those tickets are queued, with the games near them, and all others stay parked at no cost.
 */
export class Agenda {
  /** Counts arrivals, wakings and turns, to tell which came first. */
  events = 0;
  readonly tickets = new PriorityQueue<Ticket>(isOlder);
  readonly games = new PriorityQueue<Ticket>(isFuller);
  private readonly alarms = new PriorityQueue<{ at: Millis; ticket: Ticket }>((a, b) => a.at < b.at);

  constructor(private readonly catalog: Catalog) {}

  enqueue(ticket: Ticket): void {
    if (ticket.queued || ticket.gone) return;
    ticket.queued = true;
    if (!ticket.entry.backfill) {
      this.tickets.push(ticket);
      return;
    }
    if (ticket.bucket && ticket.link) unlink(ticket.bucket.games, ticket.link);
    ticket.link = undefined;
    this.games.push(ticket);
  }

  /** Whether `wakeGames` has anything to do for a ticket of this bucket. */
  hasGames(bucket: Bucket): boolean {
    return bucket.games.first !== undefined || this.catalog.deserted.games.first !== undefined;
  }

  *wakeGames({ bucket, key, entry }: Ticket, meter: Meter): Task<void> {
    if (!bucket || entry.backfill) return;
    const { deserted, plan } = this.catalog;
    const radius = plan.axis ? plan.radius : Infinity;
    for (const walk of [walkFrom(bucket.games, key, radius), walkFrom(deserted.games, 0, Infinity)]) {
      for (let game = step(walk); game; game = step(walk)) {
        meter.work += 12;
        this.enqueue(game);
        yield;
      }
    }
  }

  /** Sets a ticket aside until it reaches its next expansion step. */
  park(ticket: Ticket, searchedSince: number): void {
    const { bucket, startedAt } = ticket;
    if (!bucket || ticket.gone) return;
    const game = ticket.entry.backfill !== undefined;
    if (game) ticket.link ??= insert(bucket.games, ticket.key, ticket);
    if (!ticket.parking) {
      if (!game && !bucket.parked.first) bucket.parkedSince = searchedSince;
      const link = game ? undefined : insert(bucket.parked, startedAt, ticket);
      ticket.parking = { link, searchedSince, wakesAt: Infinity, wastedTurns: 0 };
    }
    ticket.parking.searchedSince = searchedSince;
    // From when it became ready, not from now: the games near it have not seen a step that it reached since.
    const at = startedAt + stageAt(this.catalog.plan, ticket.readyAt - startedAt).endsAt;
    if (at === Infinity || at === ticket.parking.wakesAt) return;
    ticket.parking.wakesAt = at;
    this.alarms.push({ at, ticket });
  }

  nextAlarm(): Millis {
    return this.alarms.peek()?.at ?? Infinity;
  }

  /** Queues the ticket of the earliest alarm, and returns it unless it has left. */
  ring(now: Millis): Ticket | undefined {
    const ticket = this.alarms.pop()?.ticket;
    if (!ticket?.parking || ticket.gone) return undefined;
    ticket.readyAt = now;
    ticket.readySince = ++this.events;
    ticket.parking.wastedTurns = 0;
    this.enqueue(ticket);
    return ticket;
  }
}

function isFuller(a: Ticket, b: Ticket): boolean {
  const lead = (a.entry.backfill?.openSeats ?? 0) - (b.entry.backfill?.openSeats ?? 0);
  return lead === 0 ? isOlder(a, b) : lead < 0;
}
