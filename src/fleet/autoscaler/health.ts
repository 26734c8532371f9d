import type { Steps } from "../../runtime/jobs/job.js";
import { type Millis, SECOND } from "../../util/time.js";
import type { FleetContext } from "../context.js";
import { OdinClient } from "../odin/client.js";
import { attempt, OdinError } from "../odin/errors.js";

export const HEALTH_REPORT = "health_report";

export interface HealthReport {
  server_id: string;
  deployment_id: number;
}

/** Until the deployment's own period is known. */
const FIRST_PERIOD: Millis = SECOND;
const KEPT_SECONDS = 60;

/** Half of what ODIN asks for, so that one late or lost report is no miss. */
export function healthPeriodOf({ cache }: FleetContext, deploymentId: number): Millis {
  return (cache.number(`health_period:${deploymentId}`) ?? 2 * FIRST_PERIOD) / 2;
}

/** Sends the autoscaler one heartbeat on a server's behalf. One that fails is not repeated, since the next is near. */
export function healthSteps(env: FleetContext): Steps<HealthReport, HealthReport, null> {
  return {
    kind: HEALTH_REPORT,
    brief: (args) => args,
    run: ({ server_id, deployment_id }) => {
      const { cache } = env;
      const client = OdinClient.forWorker(env);
      const failure = attempt(() => client.autoscale(server_id, "health"));
      if (
        failure instanceof OdinError &&
        failure.status !== 404 &&
        failure.status !== 409 &&
        !cache.number("health_logged")
      ) {
        cache.put("health_logged", 1, KEPT_SECONDS);
        env.log.warn(`ODIN's autoscaler could not be told that a server is healthy: ${failure.message}`, { server_id });
      }
      if (cache.number(`health_period_read:${deployment_id}`)) return null;
      const deployment = attempt(() => client.getDeployment(deployment_id));
      const seconds = deployment instanceof OdinError ? undefined : deployment.healthPeriodSeconds;
      if (seconds) cache.put(`health_period:${deployment_id}`, seconds * SECOND);
      cache.put(`health_period_read:${deployment_id}`, 1, seconds ? KEPT_SECONDS : 5);
      return null;
    },
    conclude: () => undefined,
  };
}
