import { callHook, type Hooks } from "./hooks.js";
import type { Log } from "./log.js";
import { within } from "./waiting.js";

/** Well inside the five seconds that Nakama gives a hand-over. */
const PATIENCE_MS = 2_000;

export type HealthCheck = () => Promise<boolean>;

/** Asks the game whether it is well. Callers share one question, since anybody can call GET /health. */
export function healthCheck(hooks: Hooks, log: Log): HealthCheck {
  let asking: Promise<boolean> | undefined;
  let wasHealthy = true;
  const ask = async (): Promise<boolean> => {
    const answer = callHook(log, () => hooks.onHealthCheck?.());
    const isHealthy = (await within(PATIENCE_MS, answer)) === true;
    if (wasHealthy && !isHealthy) log.warn("The health check fails. No heartbeat is sent until it passes.");
    if (isHealthy && !wasHealthy) log.info("The health check passes again.");
    wasHealthy = isHealthy;
    asking = undefined;
    return isHealthy;
  };
  return async () => {
    if (!hooks.onHealthCheck) return true;
    asking ??= ask();
    return asking;
  };
}
