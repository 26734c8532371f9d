import type { OdinServer } from "../../src/fleet/odin/wire.js";
import { isObject } from "../../src/util/json.js";
import type { Status } from "../overview.js";

/** The ids of the servers that call `odin_server_sync`, or are set up to. Nakama knows best, but may not be running. */
export function findSyncServers(listed: readonly OdinServer[], status: Status | undefined): Set<string> {
  const known = (status?.servers ?? []).filter(({ protocol }) => protocol === "sync");
  return new Set([...known, ...listed.filter(looksLikeSync)].map(({ id }) => String(id)));
}

/** It is given a server token, or the module has marked its metadata as it does for such servers. */
function looksLikeSync({ raw: { env }, metadata: { claim_id, instance_state } }: OdinServer): boolean {
  // An `idle` beside the second mark comes from a later build, which does not sync.
  const mark = instance_state === "idle" ? /^sync-\d+$/ : /^(sync|gone)-\d+$/;
  return (isObject(env) && "ODIN_SERVER_TOKEN" in env) || mark.test(String(claim_id));
}
