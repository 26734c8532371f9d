import { isOlder, type Ticket } from "./catalog/ticket.js";
import { DEEP, type Effort, HASTY, NORMAL, WIDE } from "./find/hunt.js";
import { PriorityQueue } from "./priority-queue.js";

/** Second tries are paid for by changes to the pool, so that a pool in which nothing happens comes to rest. */
const STEPS_PER_CHANGE = 5000;
const MOST_STEPS_SAVED = 2_000_000;

/** Up to this many in a bucket, looking at every other ticket needs no paying for, so none is ever overlooked. */
const LARGEST_FULLY_SEEN_BUCKET = 2000;

interface Try {
  readonly ticket: Ticket;
  readonly effort: Effort;
}

/** The parked tickets whose search was cut short. They are searched harder when there is nothing else to do. */
export class SecondTries {
  /** Each with its next try. None is left after a deep one. */
  readonly unsure = new Map<Ticket, Try | undefined>();
  private queue = createQueue();

  private steps = 0;
  private changes = 0;

  /** `changes` counts those since the pool began. */
  earn(changes: number): void {
    this.steps = Math.min(MOST_STEPS_SAVED, this.steps + (changes - this.changes) * STEPS_PER_CHANGE);
    this.changes = changes;
  }

  spend(effort: Effort, steps: number): void {
    if (effort !== WIDE) this.steps -= steps;
  }

  get ready(): boolean {
    const next = this.queue.peek();
    return next !== undefined && (next.effort === WIDE || this.steps > 0);
  }

  note(ticket: Ticket, failedAt: Effort, unseen: boolean): void {
    const widen = unseen && (ticket.bucket?.tickets ?? 0) <= LARGEST_FULLY_SEEN_BUCKET;
    const next = failedAt === DEEP ? undefined : { ticket, effort: widen ? WIDE : failedAt === HASTY ? NORMAL : DEEP };
    this.unsure.set(ticket, next);
    if (!next) return;
    this.queue.push(next);

    // A pool that is never idle would otherwise keep every ticket that has ever been here.
    if (this.queue.size > 2 * this.unsure.size + 16) this.queue.keep((it) => this.unsure.get(it.ticket) === it);
  }

  /** `undefined` if the first in line has left, or been searched again since. */
  take(): Try | undefined {
    const next = this.queue.pop();
    return next && this.unsure.get(next.ticket) === next ? next : undefined;
  }

  clear(): void {
    this.unsure.clear();
    this.queue = createQueue();
  }
}

function createQueue(): PriorityQueue<Try> {
  const urgency = ({ effort }: Try): number => [WIDE, NORMAL, DEEP].indexOf(effort);
  return new PriorityQueue<Try>((a, b) =>
    a.effort === b.effort ? isOlder(a.ticket, b.ticket) : urgency(a) < urgency(b),
  );
}
