import { isSuccess } from "../nakama/http.js";
import { type Conclusion, DONE, type JobHandler, JobKind } from "../runtime/jobs/job.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { backOff, type Millis, SECOND } from "../util/time.js";
import type { ClaimRef } from "./claim.js";
import { applyToClaim, changeSync, getClaim, getUse, release, tryClaim } from "./claims.js";
import type { FleetContext } from "./context.js";
import { callServer, describeFailure } from "./control.js";
import { patchAndRead } from "./evidence.js";
import { OdinClient } from "./odin/client.js";
import { attempt, OdinError } from "./odin/errors.js";
import { beginStarting } from "./power.js";
import { type Server, stateOf } from "./server.js";
import { playingPeriod } from "./sync/state.js";

/** Takes a server back from a game that did not start on it, or that we ended. We marked it occupied, so we undo that. */
interface Reclaim extends ClaimRef {
  game_id: string;
  /** Sent to the server as the game's outcome. */
  outcome: string;
  /** The server has accepted /match/finish once already. */
  told?: boolean;
  /** We wiped its `instance_state` for a restart that ODIN then refused. */
  is_restart_refused?: boolean;
  must_restart?: boolean;
  odin_failures?: number;
}

const reclaim = new JobKind<Reclaim>("recall");
const LONGEST_SET_ASIDE: Millis = 300 * SECOND;
const LONGEST_ODIN_WAIT: Millis = 5 * SECOND;

/** Keeps games away from a server for a while. If it is at fault, the while doubles with each failure in a row. */
export function setAside(env: FleetContext, tx: Transaction, args: Reclaim, reason: string, isAtFault: boolean): void {
  const { server_id, claim_id, game_id, outcome } = args;
  const use = applyToClaim(env, tx, args, { type: "set_aside", game_id, reason, isAtFault });
  if (!use) return;
  const first = env.settings.fleet.set_aside_seconds * SECOND;
  const wait = backOff(isAtFault ? use.failures : 1, first, Math.max(first, LONGEST_SET_ASIDE));
  // safeguard(reclaim): a server that is set aside would otherwise stay claimed for ever.
  if (use.claim?.claim_id === claim_id) reclaim.post(env, tx, { server_id, claim_id, game_id, outcome }, wait);
  else changeSync(env, tx, server_id, { set_aside_until: env.now() + wait, failure: { game_id, reason } });
  tx.afterCommit(() => env.metrics.count("servers_set_aside_total", {}));
  tx.afterCommit(() => env.log.warn(`A server is set aside: ${reason}`, { server_id, game_id }));
}

/** For a game that is over. The server is told so after `grace`, unless it has reported idle by then. */
export function awaitIdle(env: FleetContext, tx: Transaction, args: Reclaim, grace: Millis): void {
  const use = applyToClaim(env, tx, args, { type: "end_game", game_id: args.game_id });
  if (use?.claim?.claim_id === args.claim_id) reclaim.post(env, tx, args, grace);
  // A sync server's slot is simply free, though it hears of that only with its next call.
  else if (use) changeSync(env, tx, args.server_id, { awake_at: env.now() + playingPeriod(env.settings.fleet) });
}

/** For a sync server with no game, since no job follows up on its failures. */
export function restartSyncServer(env: FleetContext, tx: Transaction, serverId: string, reason: string): void {
  const ref = tryClaim(env, tx, serverId, { state: "starting" });
  if (!ref) return;
  applyToClaim(env, tx, ref, { type: "set_aside", game_id: "", reason, isAtFault: false });
  reclaim.post(env, tx, { ...ref, game_id: "", outcome: "", must_restart: true });
}

export function reclaimHandler(env: FleetContext): JobHandler {
  return reclaim.handledBy((args) => {
    const use = env.store.transact((tx) => getClaim(tx, args) && getUse(tx, args.server_id));
    if (!use) return DONE;
    const server = patchAndRead(env, args);
    if (server instanceof OdinError) return afterOdinError(env, args, server);
    const free: Conclusion = (tx) => release(env, tx, args);
    if (server.power !== "running") return free;
    const keepsFailing = args.must_restart || use.failures >= (env.settings.fleet.restart_after_failures ?? Infinity);
    if (use.claim?.state === "set_aside" && keepsFailing && !args.is_restart_refused) return restart(env, args);
    // Idle, or busy with somebody else's game: either way nothing of ours is left on it.
    const { match_id } = server.instance.metadata;
    const isMarked = stateOf(server) === "occupied" || (stateOf(server) === "starting" && args.is_restart_refused);
    if (use.sync || !isMarked || (match_id && match_id !== args.game_id)) return free;
    return env.store.transact((tx) => hold(env, tx, args, true)) ? finishGame(env, args, server) : DONE;
  });
}

/** Released while this job runs, the server could have its next game ended. False if the claim is gone already. */
function hold(env: FleetContext, tx: Transaction, ref: ClaimRef, isHeld: boolean): boolean {
  applyToClaim(env, tx, ref, { type: "hold", is_held: isHeld });
  return getClaim(tx, ref) !== undefined;
}

function finishGame(env: FleetContext, args: Reclaim, { control_url }: Server): Conclusion {
  if (control_url !== undefined) {
    const reply = callServer(env, control_url, "/match/finish", { match_id: args.game_id, outcome: args.outcome });
    // It will now set idle itself. If we did too, its write could land on top of the next game.
    if (isSuccess(reply) && !args.told)
      return (tx) => hold(env, tx, args, false) && reclaim.post(env, tx, { ...args, told: true }, SECOND);
    if (reply.status === 0 || reply.status === 409 || reply.status >= 500) {
      return (tx) => setAside(env, tx, args, describeFailure("/match/finish", reply), true);
    }
  }
  const server = patchAndRead(env, args, { instance_state: "idle", match_id: "", user_ids: [] });
  return server instanceof OdinError ? afterOdinError(env, args, server) : (tx) => release(env, tx, args);
}

function restart(env: FleetContext, args: Reclaim): Conclusion {
  const server = patchAndRead(env, args, { instance_state: "starting", match_id: "", user_ids: [] });
  if (server instanceof OdinError) return afterOdinError(env, args, server);
  const failure = attempt(() => OdinClient.forWorker(env).order(args.server_id, "restart"));
  // A 409 may mean that an earlier order, whose reply was lost, is being carried out.
  if (failure instanceof OdinError && !failure.isTransient && failure.status !== 409) {
    env.log.error(`A server could not be restarted: ${failure.message}`, { server_id: args.server_id });
    return (tx) => reclaim.post(env, tx, { ...args, is_restart_refused: true });
  }
  if (failure instanceof OdinError) return afterOdinError(env, args, failure);
  return (tx) => {
    if (!getClaim(tx, args)) return;
    beginStarting(env, tx, args, true);
    tx.afterCommit(() => env.log.warn("Restarted a server that kept failing.", { server_id: args.server_id }));
  };
}

function afterOdinError(env: FleetContext, args: Reclaim, error: OdinError): Conclusion {
  if (error.status === 404) return (tx) => release(env, tx, args);
  const odin_failures = (args.odin_failures ?? 0) + 1;
  const wait = error.delayAfter(odin_failures, error.isTransient ? LONGEST_ODIN_WAIT : LONGEST_SET_ASIDE);
  // An `idle` that got no answer may still land, and must do so before the server has its next game.
  const quarantine = error.status === 0 ? env.settings.fleet.set_aside_seconds * SECOND : 0;
  return (tx) => reclaim.post(env, tx, { ...args, odin_failures }, Math.max(wait, quarantine));
}
