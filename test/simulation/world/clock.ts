export const START = Date.UTC(2030, 0, 1);

/**
 * Simulated time. A VM that blocks calls `wait`, which runs everybody else from inside that call. So waits nest, and
 * one is cut short where it would outlast the wait around it: no VM ever wakes later than it asked to.
 */
export class Clock {
  now = START;
  isStopped = false;
  /** Latest first. There are few enough for a sorted list to beat a heap. */
  private readonly events: { at: number; run: () => void }[] = [];
  private horizon = Infinity;

  constructor(private readonly afterStep: () => void) {}

  after(delay: number, run: () => void): void {
    const { events } = this;
    const event = { at: this.now + delay, run };
    let index = events.length;
    for (let next = events[index - 1]; next && next.at <= event.at; next = events[index - 1]) events[index--] = next;
    events[index] = event;
  }

  /** False if the wait was cut short. */
  wait(duration: number): boolean {
    const { events, horizon } = this;
    const wanted = this.now + duration;
    const until = Math.min(wanted, horizon);
    this.horizon = until;
    for (let next = events.at(-1); next && next.at <= until && !this.isStopped; next = events.at(-1)) {
      events.pop();
      this.now = next.at;
      next.run();
      this.afterStep();
    }
    this.horizon = horizon;
    // Only a pause can have taken longer.
    if (!this.isStopped) this.now = Math.max(this.now, until);
    return until === wanted;
  }

  /** Outlasts the waits around it, so those must be of the process that is paused. */
  standStill(duration: number): void {
    const { horizon } = this;
    this.horizon = Infinity;
    this.runUntil(() => false, duration);
    this.horizon = horizon;
  }

  /** For the test itself, outside any VM. Unlike `wait`, it cuts nobody's wait short, and so may overshoot. */
  runUntil(isDone: () => boolean, longest: number): boolean {
    const end = this.now + longest;
    while (!this.isStopped && !isDone()) {
      const next = this.events.at(-1);
      if (!next || next.at > end) {
        this.now = Math.max(this.now, end);
        return false;
      }
      this.events.pop();
      this.now = next.at;
      next.run();
      this.afterStep();
    }
    return !this.isStopped;
  }
}
