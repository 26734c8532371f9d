import { expect, onTestFinished } from "vitest";
import { PATIENTLY } from "./odin.js";

const NEVER_MS = 2 ** 31 - 1;

/**
 * Until the test ends, this process's timers of exactly `ms` run out only when the test says so. All others keep real
 * time, which sockets need. It does not reach `node:timers/promises` or `AbortSignal.timeout`.
 */
export function holdTimers(ms: number) {
  const real = { setTimeout, setInterval, clearTimeout, clearInterval };
  const held = new Map<NodeJS.Timeout, () => void>();

  const clear = (timer: NodeJS.Timeout) => {
    held.delete(timer);
    real.clearTimeout(timer);
  };
  const setter =
    (name: "setTimeout" | "setInterval") =>
    (run, delay, ...args) => {
      if (delay !== ms) return real[name](run, delay, ...args);
      const timer = real.setTimeout(() => undefined, NEVER_MS).unref();
      held.set(timer, () => {
        if (name === "setTimeout") clear(timer);
        run(...args);
      });
      return timer;
    };
  Object.assign(globalThis, {
    setTimeout: setter("setTimeout"),
    setInterval: setter("setInterval"),
    clearTimeout: clear,
    clearInterval: clear,
  });
  onTestFinished(() => void Object.assign(globalThis, real));

  const started = () => expect.poll(() => held.size, PATIENTLY).toBeGreaterThan(0);
  return {
    /** How many are running. */
    count: () => held.size,
    started,
    /** Waits until one is running, and has all that are run out. */
    async expire() {
      await started();
      for (const run of [...held.values()]) run();
    },
  };
}
