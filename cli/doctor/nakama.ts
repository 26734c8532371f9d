import { adminClient, asCallError, CallError, type NakamaAddress } from "../../dashboard/admin-client.js";
import type { Settings } from "../../src/config/settings.js";
import type { Variables } from "../../src/config/variables.js";
import { type Status, troublesOf } from "../overview.js";
import { byReason, nameServers } from "../terminal.js";
import { DEFAULT_KEYS, defaultKey } from "./default-keys.js";
import { type Finding, fault, ok, warning } from "./finding.js";

/** What the running module says of itself. `status` is absent if it cannot be asked. */
export async function askNakama(address: NakamaAddress): Promise<{ status?: Status; findings: Finding[] }> {
  const status = await adminClient(address)("odin_status", { servers: true, setup: true }).catch(asCallError);
  if (status instanceof CallError) {
    const remedy =
      "Start Nakama, or give its client port as --nakama. If it does not start, the end of its log says why.";
    return { findings: [fault(status.message, status.status === undefined ? remedy : undefined)] };
  }
  const { hostname } = new URL(address.url);
  const findings = [
    ok(`Nakama at ${address.url} runs the module.`),
    ...troublesOf(status).map((text) => fault(text)),
    ...status.warnings.map((text) => warning(text)),
    ...status.workers.flatMap(({ name, last_error: last }) =>
      last ? [warning(`The worker ${name} failed at ${last.time}, and started again: ${last.message}`)] : [],
    ),
    ...status.queues
      .filter(({ paused }) => paused)
      .map(({ name }) => warning(`Queue ${name} is paused.`, 'Call odin_queue_pause with "paused": false.')),
  ];
  if (address.httpKey === DEFAULT_KEYS["runtime.http_key"][0]) findings.push(defaultKey("runtime.http_key", hostname));
  if (status.setup?.default_session_key) findings.push(defaultKey("session.encryption_key", hostname));
  if (status.setup?.derived_signing_key) {
    const remedy =
      "A new token would then end running games. Set ODIN_SIGNING_KEY in Nakama, and in game servers that do not sync.";
    findings.push(warning("The signing key is derived from ODIN_API_TOKEN.", remedy));
  }
  return { status, findings };
}

/** Where Nakama's view differs from the one that the files and ODIN gave. `named` servers are reported already. */
export function checkAgreement(
  { fleet, queues, servers = [] }: Status,
  variables: Variables | undefined,
  settings: Settings | undefined,
  named: ReadonlySet<string>,
): Finding[] {
  const findings: Finding[] = [];
  if (variables && variables.appId !== fleet.app_id) {
    const message = `Nakama uses app ${fleet.app_id}, but ODIN_APP_ID here is ${variables.appId}.`;
    findings.push(fault(message, "Change the wrong one. Nakama reads its runtime.env only when it starts."));
  }
  const loaded = queues.map(({ name }) => name).sort();
  if (settings?.queues.size && [...settings.queues.keys()].sort().join() !== loaded.join()) {
    const remedy = "Copy odin.json to Nakama's runtime.path, and call odin_settings_reload.";
    findings.push(warning(`Nakama has other queues: ${loaded.join(", ") || "none"}.`, remedy));
  }
  const withheld = servers.flatMap(({ id, state, game_id, reason }) => {
    const isExpected = state === "starting" || state === "stopping" || state === "stopped" || game_id !== undefined;
    return reason === undefined || isExpected || named.has(id) ? [] : [{ id, reason }];
  });
  return [...findings, ...byReason(withheld).map(({ ids, reason }) => warning(`${nameServers(ids)}: ${reason}`))];
}
