import type { Steps } from "../../runtime/jobs/job.js";
import { type Millis, SECOND } from "../../util/time.js";
import type { FleetContext } from "../context.js";
import { OdinClient } from "../odin/client.js";
import { attempt, OdinError } from "../odin/errors.js";

export const HEALTH_REPORT = "health_report";

export interface HealthReport {
  server_id: string;
  deployment_id: number;
  tries?: number;
}

/** Until the deployment's own period is known. */
const FIRST_PERIOD: Millis = SECOND;
const MOST_WAITS = 30;
const KEPT_SECONDS = 60;

/** Half of what ODIN asks for, so that one late or lost report is no miss. */
export function healthPeriodOf({ cache }: FleetContext, deploymentId: number): Millis {
  return (cache.number(`health_period:${deploymentId}`) ?? 2 * FIRST_PERIOD) / 2;
}

/** Sends the autoscaler one heartbeat on a server's behalf. The report is how long to wait before another try. */
export function healthSteps(env: FleetContext): Steps<HealthReport, HealthReport, Millis | null> {
  return {
    kind: HEALTH_REPORT,
    brief: (args) => args,
    run: ({ server_id, deployment_id, tries = 0 }) => {
      const failure = attempt(() => OdinClient.forWorker(env).autoscale(server_id, "health"));
      if (!(failure instanceof OdinError)) {
        readPeriod(env, deployment_id);
        return null;
      }
      // Dropped under a limit on requests, the same servers' reports would be dropped in every round.
      if (failure.isTransient && tries < (failure.retryAfter > 0 ? MOST_WAITS : 1)) return failure.spreadWait;
      if (failure.status === 404 || failure.status === 409 || env.cache.number("health_logged")) return null;
      env.cache.put("health_logged", 1, KEPT_SECONDS);
      env.log.warn(`ODIN's autoscaler could not be told that a server is healthy: ${failure.message}`, { server_id });
      return null;
    },
    conclude: (_tx, args, delay) =>
      delay === null ? undefined : { args: { ...args, tries: (args.tries ?? 0) + 1 }, delay },
  };
}

function readPeriod(env: FleetContext, id: number): void {
  const { cache } = env;
  if (cache.number(`health_period_read:${id}`)) return;
  const deployment = attempt(() => OdinClient.forWorker(env).getDeployment(id));
  if (deployment instanceof OdinError && deployment.retryAfter > 0) return;
  const seconds = deployment instanceof OdinError ? undefined : deployment.healthPeriodSeconds;
  if (seconds) cache.put(`health_period:${id}`, seconds * SECOND);
  cache.put(`health_period_read:${id}`, 1, seconds ? KEPT_SECONDS : 5);
}
