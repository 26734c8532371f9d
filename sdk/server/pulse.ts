import { setTimeout as sleep } from "node:timers/promises";

export interface PulseOptions {
  /** A function is asked after each run. */
  readonly periodMs: number | (() => number);
  /** The least time between two runs, however often they are asked for. */
  readonly gapMs: number;
  readonly signal: AbortSignal;
}

/** Runs a task every period and on demand, never two at once. The task says whether it worked, and never rejects. */
export class Pulse {
  private queued: Promise<boolean> | undefined;
  private free: Promise<void> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly task: () => Promise<boolean>,
    private readonly options: PulseOptions,
  ) {}

  /** Resolves after a run that began after this call. Calls that come while one is waiting share it. */
  now(): Promise<boolean> {
    if (this.queued) return this.queued;
    const { periodMs, gapMs, signal } = this.options;
    const run = this.free.then(() => {
      this.queued = undefined;
      clearTimeout(this.timer);
      return !signal.aborted && this.task();
    });
    this.queued = run;
    this.free = run.then(async () => {
      if (signal.aborted) return;
      const waitMs = typeof periodMs === "number" ? periodMs : periodMs();
      this.timer = setTimeout(() => void this.now(), waitMs).unref();
      await sleep(gapMs);
    });
    return run;
  }
}
