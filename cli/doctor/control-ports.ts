import { causeOf } from "../../dashboard/admin-client.js";
import { type Server, UNUSABLE_REASON } from "../../src/fleet/server.js";
import type { FleetConfig } from "../../src/fleet/settings.js";
import { SECOND } from "../../src/util/time.js";
import { counted, nameServers, type Progress } from "../terminal.js";
import { type Finding, fault, ok, warning } from "./finding.js";

const AT_ONCE = 50;

/** Asks each control port for `GET /health`. The route is optional, so any HTTP answer shows that it can be reached. */
export async function probeControlPorts(
  servers: readonly Server[],
  { control_port, hand_over_timeout_seconds }: FleetConfig,
  progress: Progress,
): Promise<Finding[]> {
  const sound = servers.filter((server) => server[UNUSABLE_REASON] === undefined);
  const probed = sound.filter(({ control_url }) => control_url !== undefined);
  const answers = new Map<Server, number | string>();
  const pending = probed.values();
  const work = async (): Promise<void> => {
    for (const server of pending) {
      answers.set(server, await statusOf(`${server.control_url}/health`, hand_over_timeout_seconds * SECOND));
      progress(`Trying control ports: ${answers.size} of ${probed.length}`);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));

  const silent = probed.filter((server) => typeof answers.get(server) === "string");
  const unwell = probed.filter((server) => answers.get(server) === 503);
  const names = (some: readonly Server[]): string => nameServers(some.map(({ id }) => id));
  const findings: Finding[] = [];
  if (silent[0]) {
    const example = `${silent[0].control_url}: ${answers.get(silent[0])}`;
    const remedy =
      `The game server must listen for HTTP on the TCP port behind ${control_port}, on every interface. ` +
      "If a firewall lets only Nakama in, use --no-probe.";
    findings.push(fault(`${names(silent)}: the control port does not answer (${example}).`, remedy));
  } else if (probed.length > 0) findings.push(ok(`${counted(probed.length, "control port")} answered.`));
  if (unwell.length > 0)
    findings.push(warning(`${names(unwell)}: GET /health answers 503.`, "Read the game server's own log."));
  return findings;
}

/** The HTTP status, or why there is none. */
async function statusOf(url: string, patienceMs: number): Promise<number | string> {
  try {
    const signal = AbortSignal.timeout(Math.ceil(patienceMs));
    const { status, body } = await fetch(url, { redirect: "manual", headers: { connection: "close" }, signal });
    await body?.cancel();
    return status;
  } catch (error) {
    return causeOf(error);
  }
}
