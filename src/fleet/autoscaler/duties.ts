import { type Millis, SECOND } from "../../util/time.js";
import { gameClaimsOf, type ServerUse } from "../claim.js";
import { autoscalerStatusOf, type Server, stateOf } from "../server.js";

/** What ODIN's autoscaler has to be told of a server. `verify` asks whether the server is free to be allocated. */
export type Duty = "verify" | "allocate" | "ready" | "shutdown";

/** A server whose game is over stays allocated for this long, since the next game then needs no call. */
const LINGERING: Millis = 2 * SECOND;
/** A server that has failed this often in a row is left to the autoscaler's health check. */
const MOST_FAILURES = 3;

/** The next duty, and from when. It follows from the records alone, so a lost or repeated call is made good. */
export function dutyOf(server: Server, use: ServerUse): { duty: Duty; from: Millis } | undefined {
  const { claim, allocation, draining, sync, released_at } = use;
  const status = autoscalerStatusOf(server);
  if (claim?.state === "readying") return { duty: "ready", from: 0 };
  const hasGames = gameClaimsOf(use).length > 0;
  const isStopping = sync ? sync.is_stopping : stateOf(server) === "stopping";
  // A server that is `preparing` may be a new one under an old id, with the metadata of the one that stopped.
  if (isStopping && !hasGames && !claim)
    return status === "ready" || status === "allocated" ? { duty: "shutdown", from: 0 } : undefined;
  // A server that can take no game must not count toward the autoscaler's buffer.
  const isOutOfUse = draining || (sync?.silent_since !== undefined && status !== "preparing");
  if (hasGames || (isOutOfUse && !claim && server.power === "running")) {
    if (allocation === "asked") return { duty: "allocate", from: 0 };
    const isUntold = allocation === undefined && (status === "ready" || status === "preparing");
    return allocation === "wanted" || isUntold ? { duty: "verify", from: 0 } : undefined;
  }
  if (claim || draining || server.power !== "running" || !isIdle(server, use)) return undefined;
  if (allocation !== undefined) return { duty: "ready", from: released_at + LINGERING };
  return status === "preparing" ? { duty: "ready", from: 0 } : undefined;
}

/** Whether we vouch for the server to the autoscaler's health check. Only a sync server gives us signs of life. */
export function isAlive(server: Server, { claim, failures, sync }: ServerUse): boolean {
  const status = server.autoscaling?.status;
  if (server.power === "stopped" || status === "shutdown" || status === "unhealthy") return false;
  if (sync) return sync.silent_since === undefined;
  if (claim?.state === "playing") return true;
  const state = stateOf(server);
  return failures < MOST_FAILURES && (claim !== null || state === "idle" || state === "occupied");
}

function isIdle(server: Server, { sync }: ServerUse): boolean {
  return sync ? sync.silent_since === undefined && sync.set_aside_until === undefined : stateOf(server) === "idle";
}
