import { isOlder, type PoolTicket } from "./catalog/ticket.js";
import { DEEP, type Effort, NORMAL, QUICK, WIDE } from "./find/context.js";
import { PriorityQueue } from "./priority-queue.js";

/** Each change to the pool adds this to the retries' budget, so that a pool in which nothing happens comes to rest. */
const STEPS_PER_CHANGE = 5000;
const MOST_STEPS_SAVED = 2_000_000;

/** Up to this many tickets in a bucket, a retry that scans them all is outside the budget, so none is overlooked. */
const LARGEST_FULLY_SEEN_BUCKET = 2000;

interface PendingRetry {
  readonly ticket: PoolTicket;
  readonly effort: Effort;
}

/** The tickets whose search gave up without an answer. They are searched with more effort in idle time. */
export class RetryQueue {
  /** Each with its next retry. None is left after one at `DEEP` effort. */
  readonly inconclusive = new Map<PoolTicket, PendingRetry | undefined>();
  private readonly queue = new PriorityQueue(isMoreUrgent);
  private steps = 0;

  earn(changes: number): void {
    this.steps += changes * STEPS_PER_CHANGE;
    if (this.steps > MOST_STEPS_SAVED) this.steps = MOST_STEPS_SAVED;
  }

  spend(effort: Effort, steps: number): void {
    if (effort !== WIDE) this.steps -= steps;
  }

  get ready(): boolean {
    const next = this.queue.peek();
    return next !== undefined && (next.effort === WIDE || this.steps > 0);
  }

  note(ticket: PoolTicket, failedAt: Effort, unseen: boolean): void {
    const widen = unseen && (ticket.bucket?.tickets ?? 0) <= LARGEST_FULLY_SEEN_BUCKET;
    const next = failedAt === DEEP ? undefined : { ticket, effort: widen ? WIDE : failedAt === QUICK ? NORMAL : DEEP };
    this.inconclusive.set(ticket, next);
    if (!next) return;
    this.queue.push(next);

    // A pool that is never idle would otherwise keep every ticket that has ever been here.
    if (this.queue.size > 2 * this.inconclusive.size + 16)
      this.queue.keep((it) => this.inconclusive.get(it.ticket) === it);
  }

  /** `undefined` if the first in the queue has left, or been searched again since. */
  take(): PendingRetry | undefined {
    const next = this.queue.pop();
    return next && this.inconclusive.get(next.ticket) === next ? next : undefined;
  }

  clear(): void {
    this.inconclusive.clear();
    this.queue.keep(() => false);
  }
}

function isMoreUrgent(a: PendingRetry, b: PendingRetry): boolean {
  return a.effort === b.effort ? isOlder(a.ticket, b.ticket) : a.effort === WIDE || b.effort === DEEP;
}
