import type { OdinServer } from "../../src/fleet/odin/wire.js";
import type { ScalingConfig } from "../../src/fleet/settings.js";
import { type Finding, fault, ok, warning } from "./finding.js";
import type { OdinReader } from "./odin.js";

const ONE_SCALER = 'Turn it off, or take the deployment out of "scaling".';

/** Reads the deployments that we are to scale, and those whose servers owe ODIN's autoscaler heartbeats. */
export async function checkDeployments(
  odin: OdinReader,
  scaling: readonly ScalingConfig[],
  listed: readonly OdinServer[],
): Promise<Finding[]> {
  const scaled = scaling.map(({ deployment_id }) => deployment_id);
  const autoscaled = listed.filter(({ autoscaling }) => autoscaling.enabled);
  const checked = autoscaled.filter(({ autoscaling }) => autoscaling.healthEnabled);
  const findings: Finding[] = [];
  for (const id of new Set([...scaled, ...checked.map(({ appLocationSettingId }) => appLocationSettingId)])) {
    const deployment = await odin.getDeployment(id);
    if ("level" in deployment) {
      findings.push(deployment);
      continue;
    }
    const isOn = `ODIN's own autoscaler is on for deployment ${id}`;
    if (scaled.includes(id)) {
      // Our scaling learns of the autoscaler from the servers, which do not show it in version 0.9.2 of the API.
      const standsAside = autoscaled.some(({ appLocationSettingId }) => appLocationSettingId === id);
      if (!deployment.isAutoscaled) findings.push(ok(`Deployment ${id} is there to be scaled.`));
      else if (standsAside) findings.push(warning(`${isOn}, so its entry in "scaling" has no effect.`, ONE_SCALER));
      else findings.push(fault(`${isOn}.`, ONE_SCALER));
    }
    const { healthPeriodSeconds: period, healthFailureThreshold: threshold } = deployment;
    if (period === undefined || threshold === undefined) continue;
    findings.push(
      warning(
        `${isOn}, with health checks. Nakama sends the heartbeats, so if it is down for more than ` +
          `${period * threshold} s (${threshold} periods of ${period} s), ODIN replaces every server, games and all.`,
        "Make that longer than a restart of Nakama, or turn the health checks off.",
      ),
    );
  }
  return findings;
}
