import { DEEP, type Effort, HASTY, NORMAL } from "./hunt.js";
import { PriorityQueue } from "./priority-queue.js";
import { isOlder, type Ticket } from "./ticket.js";

/** Second tries are paid for by changes to the pool, so that a pool in which nothing happens comes to rest. */
const STEPS_PER_CHANGE = 10_000;
const MOST_STEPS_SAVED = 2_000_000;

interface Try {
  readonly ticket: Ticket;
  readonly effort: Effort;
}

/** The parked tickets whose search was cut short. They are searched harder when there is nothing else to do. */
export class SecondTries {
  /** Each with its next try. None is left after a deep one. */
  readonly unsure = new Map<Ticket, Try | undefined>();
  private queue = createQueue();
  private queued = 0;
  private steps = 0;
  private changes = 0;

  /** `changes` counts those since the pool began. */
  earn(changes: number): void {
    this.steps = Math.min(MOST_STEPS_SAVED, this.steps + (changes - this.changes) * STEPS_PER_CHANGE);
    this.changes = changes;
  }

  spend(steps: number): void {
    this.steps -= steps;
  }

  get ready(): boolean {
    return this.steps > 0 && this.queue.peek() !== undefined;
  }

  note(ticket: Ticket, failedAt: Effort): void {
    const next = failedAt === DEEP ? undefined : { ticket, effort: failedAt === HASTY ? NORMAL : DEEP };
    this.unsure.set(ticket, next);
    if (!next) return;
    this.queue.push(next);
    this.queued++;
    // A pool that is never idle would otherwise keep every ticket that has ever been here.
    if (this.queued > 2 * this.unsure.size + 16) for (let spare = 2; spare > 0; spare--) this.discard();
  }

  /** `undefined` if the first in line has left, or been searched again since. */
  take(): Try | undefined {
    const next = this.queue.pop();
    if (!next) return undefined;
    this.queued--;
    return this.unsure.get(next.ticket) === next ? next : undefined;
  }

  clear(): void {
    this.unsure.clear();
    this.queue = createQueue();
    this.queued = 0;
  }

  private discard(): void {
    const next = this.take();
    if (next) this.unsure.set(next.ticket, undefined);
  }
}

function createQueue(): PriorityQueue<Try> {
  return new PriorityQueue<Try>((a, b) => (a.effort === b.effort ? isOlder(a.ticket, b.ticket) : a.effort === NORMAL));
}
