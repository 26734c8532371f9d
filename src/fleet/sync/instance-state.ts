import type { Steps } from "../../runtime/jobs/job.js";
import type { JsonObject } from "../../util/json.js";
import { type Millis, SECOND } from "../../util/time.js";
import type { ServerUse } from "../claim.js";
import { claims } from "../claims.js";
import type { FleetContext } from "../context.js";
import { OdinClient } from "../odin/client.js";
import { attempt, HeldBack, OdinError } from "../odin/errors.js";
import { type Server, stateOf } from "../server.js";
import type { SyncState } from "./state.js";

/** We write a sync server's `instance_state`, for admins and other tools. No game waits for that. */

export const STATE_REPORT = "state_report";
/** For this long our last write is believed, and after that ODIN's list. */
export const REPORT_TRUST: Millis = 15 * SECOND;
const URGENT_PERIOD_SECONDS = 5;

type StateOrder = { server_id: string; instance_state: string; claim_id: string } | null;

/** `undefined` while a job that holds the whole server may be writing its metadata. */
export function wantedState({ claim, sync }: ServerUse): string | undefined {
  if (!sync || (claim && claim.state !== "readying")) return undefined;
  if (sync.slots.length > 0) return "occupied";
  return sync.is_stopping ? "stopping" : sync.silent_since === undefined ? "idle" : "silent";
}

export function isStateReported({ cache }: FleetContext, server: Server, state: string): boolean {
  return (cache.text(`reported_state:${server.id}`) ?? stateOf(server)) === state;
}

/** Whether our last write is known to have landed. */
export function hasReported({ cache }: FleetContext, serverId: string): boolean {
  return Boolean(cache.text(`reported_state:${serverId}`));
}

/** Whether something else has written `idle` since we wrote that the sync server was gone: a build that does not sync. */
export function isSucceeded(server: Server, sync: SyncState): boolean {
  const isGone = sync.is_stopping || sync.silent_since !== undefined;
  return isGone && stateOf(server) === "idle" && server.instance.metadata.claim_id === markerOf(sync, true);
}

function markerOf({ since }: SyncState, isGone: boolean): string {
  return `${isGone ? "gone" : "sync"}-${since}`;
}

export function stateSteps(env: FleetContext): Steps<{ server_id: string }, StateOrder, null> {
  return {
    kind: STATE_REPORT,
    brief: ({ server_id }, feed) => {
      const use = feed.peek(claims, server_id);
      const instance_state = use && wantedState(use);
      if (!use?.sync || instance_state === undefined) return null;
      const isGone = instance_state === "stopping" || instance_state === "silent";
      return { server_id, instance_state, claim_id: markerOf(use.sync, isGone) };
    },
    run: (order) => {
      if (!order) return null;
      const { server_id, instance_state, claim_id } = order;
      const note = (state: string): void => env.cache.put(`reported_state:${server_id}`, state, REPORT_TRUST / SECOND);
      // A write that fails may have landed all the same.
      note("");
      const reply = write(env, server_id, { instance_state, claim_id });
      if (!(reply instanceof OdinError)) note(instance_state);
      return null;
    },
    conclude: () => undefined,
  };
}

/** Reports yield to games. Under a low limit the list takes all that is left, so now and then one does not yield. */
function write(env: FleetContext, serverId: string, metadata: JsonObject): unknown {
  const reply = attempt(() => OdinClient.forRefresh(env).patchMetadata(serverId, metadata));
  if (!(reply instanceof HeldBack) || env.cache.number("state_report_urgent")) return reply;
  env.cache.put("state_report_urgent", 1, URGENT_PERIOD_SECONDS);
  return attempt(() => OdinClient.forWorker(env).patchMetadata(serverId, metadata));
}
