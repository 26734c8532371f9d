import { messageOf } from "../../util/errors.js";
import { backOff, type Millis, SECOND } from "../../util/time.js";
import { TimerWheel } from "../../util/timer-wheel.js";
import type { Ports } from "../ports.js";
import { timeOfKey } from "../storage/collection.js";
import type { Feed } from "../storage/feed.js";
import type { Transaction } from "../storage/transaction.js";
import { type JobHandlers, schedule } from "./job.js";
import { type Job, jobs } from "./record.js";
import { type Outcome, readAttempt, WorkQueue, writeAttempt } from "./work-queue.js";

/** The log field that names a job's kind. */
const JOB_LOG_FIELD = "errand";
const MOST_UNDER_WAY = 256;
const MOST_FAILURES = 10;
/** A job that finds no job runner for this long is handed back, since its input may be out of date by then. */
export const LONGEST_QUEUE_TIME: Millis = 2 * SECOND;

interface QueuedJob {
  /** A stored job's key. */
  readonly id: string;
  job: Job;
  readonly isStored: boolean;
  /** Its key in the work queue, while it is there. */
  attempt?: string;
  until: Millis;
}

/** Queues the jobs that are due for the job runners, and stores what came of them. It never waits. */
export class JobDispatcher {
  private readonly queue: WorkQueue;
  private readonly tasks = new Map<string, QueuedJob>();
  private readonly due = new Set<QueuedJob>();
  private readonly underWay = new Set<QueuedJob>();
  private readonly timers: TimerWheel;
  /** What an earlier job dispatcher of this process left in the work queue, by task. */
  private readonly inherited: Map<string, string>;
  private isQueueStale = true;
  private news: number | undefined;
  private nextLook: Millis = 0;

  constructor(
    private readonly ports: Ports,
    private readonly feed: Feed,
    private readonly handlers: JobHandlers,
    private readonly longestJob: Millis,
  ) {
    const queue = new WorkQueue(ports.cache);
    this.queue = queue;
    this.timers = new TimerWheel(ports.now());
    this.inherited = new Map(
      queue.keysIn(queue.order).flatMap((key) => (queue.has(key) ? [[readAttempt(key).id, key]] : [])),
    );
    feed.follow(jobs, (key, job) => {
      if (job) this.add(key, job, true, job.taken_by === undefined ? timeOfKey(key) : 0);
      else this.forget(this.tasks.get(key));
    });
    // Another process may have begun those that are due. Under a new key, its late result does not count.
    this.concludeAll([...this.due].map((task) => [task, { type: "returned" }]));
  }

  get isIdle(): boolean {
    return this.underWay.size + this.due.size === 0;
  }

  get hasRoom(): boolean {
    return this.underWay.size + this.due.size < MOST_UNDER_WAY;
  }

  has(id: string): boolean {
    return this.tasks.has(id);
  }

  /** Runs a job that is not stored, unless one with this id is known already. */
  offer<Args extends object>(kind: string, id: string, args: Args): void {
    if (!this.tasks.has(id)) this.add(id, { kind, args, failures: 0 }, false, 0);
  }

  /** Call it at the start of a tick. */
  collect(now: Millis): void {
    if (this.underWay.size === 0) return;
    const { news } = this.queue;
    if (news === this.news && now < this.nextLook) return;
    this.news = news;
    this.nextLook = now + SECOND;
    const ended: [QueuedJob, Outcome][] = [];
    this.underWay.forEach((task) => {
      const outcome = this.queue.outcomeOf(task.attempt ?? "");
      if (outcome) ended.push([task, outcome]);
      else if (now >= task.until) ended.push([task, { type: "returned" }]);
    });
    this.concludeAll(ended);
  }

  /** Call it after whatever posts jobs. */
  dispatch(): void {
    const now = this.ports.now();
    for (const id of this.timers.takeDue(now)) this.noteDue(this.tasks.get(id), 0);
    this.due.forEach((task) => {
      if (this.underWay.size < MOST_UNDER_WAY) this.begin(task, now);
    });
    if (this.inherited.size > 0) {
      for (const key of this.inherited.values()) this.queue.remove(key);
      this.inherited.clear();
    }
    if (this.isQueueStale) this.queue.setOrder(Array.from(this.underWay, ({ attempt = "" }) => attempt));
    this.isQueueStale = false;
  }

  private add(id: string, job: Job, isStored: boolean, due: Millis): void {
    this.forget(this.tasks.get(id));
    const task: QueuedJob = { id, job, isStored, attempt: this.inherited.get(id), until: 0 };
    this.tasks.set(id, task);
    if (task.attempt === undefined) this.noteDue(task, due);
    else {
      this.inherited.delete(id);
      task.until = readAttempt(task.attempt).until;
      this.underWay.add(task);
    }
  }

  private noteDue(task: QueuedJob | undefined, due: Millis): void {
    if (task && due > 0 && due > this.ports.now()) this.timers.set(task.id, due);
    else if (task) this.due.add(task);
  }

  private begin(task: QueuedJob, now: Millis): void {
    const { kind, args } = task.job;
    const handler = this.handlers.get(kind);
    this.due.delete(task);
    task.until = now + LONGEST_QUEUE_TIME + this.longestJob;
    task.attempt = writeAttempt(task.id, task.until);
    this.underWay.add(task);
    this.isQueueStale = true;
    if (!handler || !("brief" in handler)) this.queue.add(task.attempt, { kind, order: args });
    // An earlier release stored these, and what it stored them with implies them.
    else if (task.isStored) this.queue.report(task.attempt, { type: "reported" });
    else {
      try {
        this.queue.add(task.attempt, { kind, order: handler.brief(args, this.feed) });
      } catch (error) {
        this.queue.report(task.attempt, { type: "failed", message: messageOf(error) });
      }
    }
  }

  private concludeAll(ended: readonly [QueuedJob, Outcome][]): void {
    const { store } = this.ports;
    store.transactEach(
      ended,
      (tx, [task, outcome]) => this.conclude(tx, task, outcome),
      ([task], message) => store.transact((tx) => this.conclude(tx, task, { type: "failed", message })),
    );
  }

  private conclude(tx: Transaction, task: QueuedJob, outcome: Outcome): void {
    const { ports } = this;
    const { id, job, isStored } = task;
    const handler = this.handlers.get(job.kind);
    const again = (next: Job, delay: Millis): void => {
      if (isStored) schedule(ports, tx, next, ports.now() + delay);
      else tx.afterCommit(() => this.add(id, next, false, ports.now() + delay));
    };
    tx.afterCommit(() => this.forget(task));
    if (isStored) {
      // Gone means that its job runner has stored the result.
      if (!tx.get(jobs, id)) return;
      tx.remove(jobs, id);
    }
    if (outcome.type === "returned") again(job, 0);
    else if (outcome.type === "failed") {
      const failures = job.failures + 1;
      const isKept = failures < MOST_FAILURES || (handler && !("isExpendable" in handler && handler.isExpendable));
      if (isKept)
        again({ ...job, failures }, backOff(failures, 5 * SECOND, (failures < MOST_FAILURES ? 30 : 300) * SECOND));
      const text = `A job failed and ${isKept ? "will be tried again" : "is given up"}: ${outcome.message}`;
      tx.afterCommit(() => ports.log.error(text, { [JOB_LOG_FIELD]: job.kind }));
    } else if (!isStored && handler && "conclude" in handler) {
      const retry = handler.conclude(tx, job.args, outcome.report);
      if (retry) again({ ...job, args: retry.args }, retry.delay);
    }
  }

  private forget(task: QueuedJob | undefined): void {
    if (!task || this.tasks.get(task.id) !== task) return;
    this.tasks.delete(task.id);
    if (task.attempt === undefined) {
      this.due.delete(task);
      this.timers.set(task.id, undefined);
      return;
    }
    this.underWay.delete(task);
    this.queue.remove(task.attempt);
    this.isQueueStale = true;
  }
}
