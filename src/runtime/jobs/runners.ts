import { messageOf } from "../../util/errors.js";
import { type Millis, SECOND } from "../../util/time.js";
import { shutdownOf } from "../cluster/availability.js";
import { holdsLease } from "../cluster/leases.js";
import { LEASE_TIME } from "../cluster/nodes.js";
import { type Ports, type RunningJob, withPorts } from "../ports.js";
import { StorageDown } from "../storage/store.js";
import { ALLOCATOR, JOB_RUNNER } from "../workers/names.js";
import { noteOutage } from "../workers/outages.js";
import type { Role, Worker } from "../workers/worker.js";
import { LONGEST_QUEUE_TIME } from "./dispatcher.js";
import { handlersOf, type JobHandlers, type JobPlan } from "./job.js";
import { jobs } from "./record.js";
import { type Outcome, readAttempt, type WorkItem, WorkQueue } from "./work-queue.js";

/** Every tick costs, also an idle one. The first job runner does most, and the others step in while it is busy. */
const STANDING_TICKS_PER_SECOND = [20, 5, 4];
const STANDING_RUNNERS = STANDING_TICKS_PER_SECOND.length;
const MOST_RUNNERS = 64;
const STARTED_AT_ONCE = 8;
/** A job runner that has been at one job for this long is waiting on the network. */
const BLOCKED_AFTER: Millis = 100;
const DISMISSED_AFTER: Millis = 30 * SECOND;
const LONGEST_TICK: Millis = SECOND;
/** A request must be over, or nearly, before another node may evict this one and repeat the job. */
const LONGEST_MARGIN: Millis = 4 * SECOND;

/** The job may be somebody else's by now. */
class Overtaken extends Error {}

/**
 * Each job runner does one job at a time, so a slow server holds up only the runner that called it. While all of them
 * are blocked and jobs wait, more are started.
 */
export function jobRunnerRoles<Context extends Ports>(ports: Context, plan: JobPlan<Context>): Role[] {
  let poolSize = { count: 0, at: 0 };
  const wanted = (): number => {
    if (ports.now() - poolSize.at >= BLOCKED_AFTER)
      poolSize = { count: holdsLease(ports, ALLOCATOR) ? runnersWanted(ports) : 0, at: ports.now() };
    // safeguard(several-job-runners): with only one, a slow server would hold up every job.
    return poolSize.count;
  };
  return Array.from({ length: MOST_RUNNERS }, (_, index) => ({
    name: `${JOB_RUNNER}-${index + 1}`,
    ticksPerSecond: STANDING_TICKS_PER_SECOND[index] ?? 20,
    isWanted: () => index < wanted(),
    start: () => new JobRunner(ports, plan, index),
  }));
}

/** Whether a job runner of this process is in a job that it began within a lease's time. */
export function isRunningJobs(ports: Ports): boolean {
  for (let index = 0; index < MOST_RUNNERS; index++)
    if (ports.now() - (ports.cache.number(`runner_blocked_at:${index}`) ?? 0) < LEASE_TIME) return true;
  return false;
}

function runnersWanted(ports: Ports): number {
  const { cache } = ports;
  const now = ports.now();
  const count = cache.number("runners") ?? STANDING_RUNNERS;
  let blocked = 0;
  while (blocked < count && (cache.number(`runner_blocked_at:${blocked}`) || Infinity) <= now) blocked++;
  if (blocked >= STANDING_RUNNERS) cache.put("runners_needed_at", now);
  const isNeeded = now - (cache.number("runners_needed_at") ?? 0) <= DISMISSED_AFTER;
  const queue = new WorkQueue(cache);
  // A VM is costly, so none is started for jobs that have not come yet, and the pool at most doubles.
  const waiting = blocked === count ? queue.keysIn(queue.order).filter((key) => !queue.isTaken(key)).length : 0;
  const kept = isNeeded ? count : STANDING_RUNNERS;
  const wanted = Math.min(MOST_RUNNERS, kept + Math.min(STARTED_AT_ONCE, count, waiting));
  // Never lowered, since a dismissed job runner works on until it hears of that.
  if (wanted > (cache.number("most_runners") ?? 0)) cache.put("most_runners", wanted);
  cache.put("runners", wanted);
  return wanted;
}

class JobRunner<Context extends Ports> implements Worker {
  private readonly queue: WorkQueue;
  private readonly handlers: JobHandlers;
  private order = "";
  /** The queued keys that may be free, the next last. */
  private untried: string[] = [];
  private readonly seenTaken = new Set<string>();
  private lastDuration: Millis = 0;
  private running: RunningJob | undefined;

  constructor(
    private readonly ports: Context,
    private readonly plan: JobPlan<Context>,
    private readonly index: number,
  ) {
    this.queue = new WorkQueue(ports.cache);
    this.handlers = handlersOf(plan, withPorts(ports, { runningJob: () => this.running }));
  }

  tick(): void {
    const { ports, queue } = this;
    for (const end = ports.now() + LONGEST_TICK; ports.now() < end; ) {
      // Not after each job: the queue changes with every tick of the job dispatcher, and reading it costs its length.
      if (this.untried.length === 0) this.readQueue();
      const key = this.untried.pop();
      if (key === undefined || shutdownOf(ports.cache)) return;
      const item = queue.take(key, this.index, () => ports.cache.number("most_runners") ?? MOST_RUNNERS);
      if (item === "contested") {
        // The other may have let go as well. It is tried again after the rest, or on the next tick.
        if (this.untried.unshift(key) === 1) return;
        continue;
      }
      this.seenTaken.add(key);
      if (item !== "taken") queue.report(key, this.execute(key, item));
    }
  }

  private readQueue(): void {
    const { order } = this.queue;
    if (order === this.order) return;
    this.order = order;
    const keys = this.queue.keysIn(order);
    this.untried = keys.filter((key) => !this.seenTaken.has(key)).reverse();
    if (this.seenTaken.size > 4 * keys.length) this.seenTaken.clear();
  }

  private execute(key: string, item: WorkItem): Outcome {
    const { ports, plan, index } = this;
    const began = ports.now();
    const { id, until } = readAttempt(key);
    const waited = began - (until - plan.longestJob() - LONGEST_QUEUE_TIME);
    if (waited > LONGEST_QUEUE_TIME) return { type: "returned" };
    ports.metrics.time("errand_delay_seconds", {}, waited);
    // If the last job was slow, so will this be.
    ports.cache.put(`runner_blocked_at:${index}`, began + (this.lastDuration >= BLOCKED_AFTER / 2 ? 0 : BLOCKED_AFTER));
    // A process that was paused wakes in the middle of its jobs, and must not act on what it knew before.
    const requireOwnership = (timeout: Millis): void => {
      const isOurs = holdsLease(ports, ALLOCATOR, Math.min(timeout, LONGEST_MARGIN)) && this.queue.has(key);
      if (!isOurs || ports.now() + timeout > until) throw new Overtaken();
    };
    this.running = { requireOwnership };
    try {
      return this.run(id, item);
    } catch (error) {
      if (error instanceof Overtaken) return { type: "returned" };
      if (!(error instanceof StorageDown)) return { type: "failed", message: messageOf(error) };
      noteOutage(ports);
      return { type: "returned" };
    } finally {
      this.running = undefined;
      this.lastDuration = ports.now() - began;
      ports.cache.put(`runner_blocked_at:${index}`, 0);
    }
  }

  private run(key: string, { kind, order }: WorkItem): Outcome {
    const handler = this.handlers.get(kind);
    if (!handler) throw new Error("there is no such kind of job");
    if ("brief" in handler) return { type: "reported", report: handler.run(order) };
    const conclude = handler.run(Object(order));
    this.ports.store.transact((tx) => {
      if (!tx.get(jobs, key)) return;
      tx.remove(jobs, key);
      conclude(tx);
    });
    return { type: "reported" };
  }
}
