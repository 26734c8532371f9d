import type { Millis } from "../../util/time.js";
import type { RuleSet } from "../rules/index.js";
import { Agenda } from "./agenda.js";
import { Catalog } from "./catalog/catalog.js";
import type { Ticket } from "./catalog/ticket.js";
import { explain } from "./explain.js";
import { type Effort, type Grounds, HASTY, NORMAL } from "./find/hunt.js";
import { findPair } from "./find/pair.js";
import { type Proposal, stillHolds } from "./find/proposal.js";
import { createMeter, due, type Task } from "./meter.js";
import { makePlan } from "./plan/plan.js";
import { SecondTries } from "./second-tries.js";
import { Tally } from "./tally.js";
import { allowsShortCut, type Failure, mayHaveElders, type Outcome, searchFor, type Turn, takeTurn } from "./turn.js";
import type { Budget, Entry, Explanation, Match, Pool, PoolOptions, RuleCount } from "./types.js";

/** Up to this many entries, nothing is left untried. */
const LARGEST_EXHAUSTIVE_POOL = 10;
/** After this many fruitless searches that were cut short, a longer backlog is first gone through in haste. */
const STRUGGLES_BEFORE_HASTE = 3;
const SMALLEST_BACKLOG = 50;

interface Running {
  readonly turn: Turn;
  readonly task: Task<Outcome>;
}

export class TicketPool implements Pool {
  private readonly tickets = new Map<string, Ticket>();
  private readonly meter = createMeter();
  private readonly catalog: Catalog;
  private readonly agenda: Agenda;
  private readonly grounds: Grounds;
  private readonly secondTries = new SecondTries();
  private readonly shortCut: boolean;
  /** Added, and filed up to `filed`. All are filed before the next turn, so that it chooses among them all. */
  private arrivals: Ticket[] = [];
  private filed = 0;
  private changes = 0;
  private struggles = 0;
  private matched = 0;
  /** Paused work. A second try gives way to all other. */
  private chore: Task<void> | undefined = undefined;
  private turn: Running | undefined = undefined;
  private secondTry: Running | undefined = undefined;

  constructor(ruleSet: RuleSet, options: PoolOptions) {
    const plan = makePlan(ruleSet);
    this.catalog = new Catalog(plan, options.places ?? [], this.meter);
    this.agenda = new Agenda(this.catalog);
    this.shortCut = allowsShortCut(plan);
    const exhaustive = (): boolean => this.tickets.size <= LARGEST_EXHAUSTIVE_POOL;
    this.grounds = { catalog: this.catalog, tally: new Tally(), exhaustive };
  }

  get size(): number {
    return this.tickets.size;
  }

  get work(): number {
    return this.meter.work;
  }

  get settled(): boolean {
    const { agenda, secondTries } = this;
    if (this.chore || this.turn || this.secondTry || this.arrivals.length > 0 || this.catalog.outdated) return false;
    if (agenda.tickets.peek() || agenda.games.peek() || secondTries.ready) return false;
    return secondTries.unsure.size === 0 || !this.grounds.exhaustive();
  }

  add(entry: Entry): void {
    const { id, startedAt } = entry;
    if (this.tickets.has(id)) this.remove(id);
    const arrival = ++this.agenda.events;
    const ticket: Ticket = {
      entry,
      startedAt,
      arrival,
      readySince: arrival,
      readyAt: startedAt,
      key: 0,
      bucket: undefined,
      link: undefined,
      queued: false,
      gone: false,
    };
    this.tickets.set(id, ticket);
    this.arrivals.push(ticket);
  }

  remove(id: string): void {
    const ticket = this.tickets.get(id);
    if (!ticket) return;
    this.drop(ticket);
    this.changes++;
  }

  search(now: Millis, budget: Budget): Match[] {
    const matches: Match[] = [];
    const most = budget.maxMatches ?? Infinity;
    while (matches.length < most && this.advance(now, matches, most)) {
      if (due(this.meter, 2) && budget.spent()) break;
    }
    return matches;
  }

  explain(id: string, now: Millis): Explanation | undefined {
    const ticket = this.tickets.get(id);
    return ticket && explain(this.catalog, this.tickets, ticket, now);
  }

  rejections(): RuleCount[] {
    const { passed, failed } = this.grounds.tally;
    // Every match has passed every rule, though an index may have seen to it.
    return this.catalog.plan.ruleSet.stages[0].rules.map(({ name }) => ({
      rule: name,
      passed: Math.max(this.matched, passed.get(name) ?? 0),
      failed: failed.get(name) ?? 0,
    }));
  }

  /** Does the most urgent small piece of work. False if there is none. */
  private advance(now: Millis, matches: Match[], most: number): boolean {
    const { agenda } = this;
    if (this.turn) this.turn = this.resume(this.turn, now, matches);
    else if (this.chore) this.chore = this.chore.next().done ? undefined : this.chore;
    else if (this.arrivals.length > 0) this.fileArrivals(now);
    else if (this.catalog.outdated) this.chore = this.retag();
    else if (agenda.nextAlarm() <= now) this.wake(agenda.ring(now));
    else return this.beginTurn(now, matches, most) || this.tryAgain(now, matches);
    return true;
  }

  private fileArrivals(now: Millis): void {
    const { arrivals, catalog, agenda, meter } = this;
    for (let ticket = arrivals[this.filed]; ticket; ticket = arrivals[this.filed]) {
      if (meter.work >= meter.pauseAt || this.chore) return;
      this.filed++;
      meter.work += 8;
      const bucket = ticket.gone ? undefined : catalog.file(ticket);
      if (ticket.flaw !== undefined) this.grounds.tally.note(ticket.flaw, false);
      if (!bucket) continue;
      ticket.readyAt = now;
      agenda.enqueue(ticket);
      if (agenda.hasGames(bucket)) this.chore = agenda.wakeGames(ticket, meter);
    }
    this.changes += arrivals.length;
    this.arrivals = [];
    this.filed = 0;
  }

  private *retag(): Task<void> {
    this.catalog.outdated = false;
    for (const ticket of this.tickets.values()) {
      this.catalog.tagProperties(ticket);
      this.meter.work += 2;
      yield;
    }
  }

  private wake(ticket: Ticket | undefined): void {
    this.meter.work += 15;
    if (!ticket?.bucket) return;
    this.changes++;
    if (this.agenda.hasGames(ticket.bucket)) this.chore = this.agenda.wakeGames(ticket, this.meter);
  }

  private beginTurn(now: Millis, matches: Match[], most: number): boolean {
    const { tickets, games } = this.agenda;
    const gamesLast = this.catalog.plan.ruleSet.algorithm.backfillPriority === "low";
    const queue = games.peek() && !(gamesLast && tickets.peek()) ? games : tickets;
    const { meter, grounds, shortCut } = this;
    let anchor = queue.pop();
    if (!anchor) return false;
    // Turns that the short cut settles add no other work, so they can follow each other without a look around.
    for (; anchor; anchor = meter.work < meter.pauseAt && matches.length < most ? queue.pop() : undefined) {
      meter.work += 2;
      if (anchor.gone) continue;
      anchor.queued = false;
      const pair = shortCut && !mayHaveElders(anchor) ? findPair(grounds, anchor, now, meter) : "unknown";
      if (pair === "none") this.park(anchor, pair, NORMAL, ++this.agenda.events);
      else if (pair !== "unknown") this.commit(pair, matches);
      else {
        const turn = this.createTurn(anchor, now, this.isBoggedDown() ? HASTY : NORMAL);
        this.turn = { turn, task: takeTurn(turn) };
        break;
      }
    }
    return true;
  }

  private isBoggedDown(): boolean {
    return (
      this.struggles >= STRUGGLES_BEFORE_HASTE &&
      this.agenda.tickets.size > SMALLEST_BACKLOG &&
      this.size > SMALLEST_BACKLOG
    );
  }

  private tryAgain(now: Millis, matches: Match[]): boolean {
    const { secondTries, meter } = this;
    secondTries.earn(this.changes);
    if (secondTries.unsure.size > 0 && this.grounds.exhaustive()) {
      for (const ticket of secondTries.unsure.keys()) this.agenda.enqueue(ticket);
      secondTries.clear();
      this.secondTry = undefined;
    } else if (this.secondTry) {
      const before = meter.work;
      const { effort } = this.secondTry.turn;
      this.secondTry = this.resume(this.secondTry, now, matches);
      secondTries.spend(effort, meter.work - before);
    } else if (secondTries.ready) {
      meter.work += 15;
      const next = secondTries.take();
      const turn = next && this.createTurn(next.ticket, now, next.effort);
      this.secondTry = turn && { turn, task: searchFor(turn, turn.anchor) };
    } else {
      return false;
    }
    return true;
  }

  private createTurn(anchor: Ticket, now: Millis, effort: Effort): Turn {
    const { grounds, agenda } = this;
    const oldestQueued = agenda.tickets.peek()?.startedAt ?? Infinity;
    this.meter.work += 20;
    return { grounds, anchor, now, since: ++agenda.events, oldestQueued, effort, meter: createMeter() };
  }

  /** Runs a search to its next pause, and returns it unless it is over. */
  private resume(running: Running, now: Millis, matches: Match[]): Running | undefined {
    const { anchor, meter, effort, since } = running.turn;
    if (anchor.gone) return undefined;
    const before = meter.work;
    const { done, value: outcome } = running.task.next();
    this.meter.work += meter.work - before;
    if (!done) return running;
    if (running === this.turn)
      this.struggles = outcome === "unknown" || outcome === "unseen" ? this.struggles + 1 : this.struggles >> 1;
    if (typeof outcome === "string") {
      this.park(anchor, outcome, effort, since);
    } else {
      if (stillHolds(this.catalog.plan, outcome, now)) this.commit(outcome, matches);
      this.agenda.enqueue(anchor);
    }
    return undefined;
  }

  private park(ticket: Ticket, outcome: Failure, effort: Effort, since: number): void {
    const { catalog, secondTries, grounds } = this;
    this.meter.work += 20;
    this.agenda.park(ticket, since);
    if (outcome === "none") secondTries.unsure.delete(ticket);
    else secondTries.note(ticket, effort, outcome === "unseen");
    // Tickets in other buckets were never tried, but these rules are why.
    if (catalog.buckets.size > 1) for (const { rule } of catalog.plan.partition) grounds.tally.note(rule.name, false);
  }

  private commit({ tickets, match }: Proposal, matches: Match[]): void {
    for (let at = 0, ticket = tickets[0]; ticket; ticket = tickets[++at]) this.drop(ticket);
    this.meter.work += 6 * tickets.length;
    this.matched++;
    matches.push(match);
  }

  private drop(ticket: Ticket): void {
    ticket.gone = true;
    this.tickets.delete(ticket.entry.id);
    this.catalog.drop(ticket);
    if (ticket.parking) this.secondTries.unsure.delete(ticket);
  }
}
