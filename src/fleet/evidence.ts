import type { JsonObject } from "../util/json.js";
import { type Millis, SECOND } from "../util/time.js";
import { type Claim, type ClaimRef, isReconcilable } from "./claim.js";
import type { FleetContext } from "./context.js";
import { OdinClient } from "./odin/client.js";
import { attempt, OdinError } from "./odin/errors.js";
import { type Server, stateOf, toServer } from "./server.js";

/**
 * ODIN's reads can lag, so they never end a claim. Each of our writes puts the claim's id in the metadata, and a list
 * that shows this id beside `idle` is a strong hint. The proof is the reply to one more write, which cannot be older
 * than the claim.
 */

/** How long a list may go on showing `idle` without our id before we ask, in case the server wiped its metadata. */
export const PATIENCE: Millis = 5 * SECOND;

export const RESTART_TIME: Millis = 6 * SECOND;

/** Writes the claim's id, with `metadata` if given, and returns the server as it is now. */
export function patchAndRead(
  env: FleetContext,
  { server_id, claim_id }: ClaimRef,
  metadata: JsonObject = {},
): Server | OdinError {
  const reply = attempt(() =>
    // safeguard(write-to-read): a plain read can lag, and show a server idle that has a game.
    OdinClient.forWorker(env).patchMetadata(server_id, { ...metadata, claim_id }),
  );
  return reply instanceof OdinError ? reply : toServer(env, reply);
}

/** When to ask ODIN to confirm that a claim is over. `undefined` if the list does not suggest that it is. */
export function suspectedReleaseTime(claim: Claim, listed: Server | undefined): Millis | undefined {
  const { state } = claim;
  if (!isReconcilable(claim)) return undefined;
  if (listed?.power !== "running") return state === "starting" ? undefined : claim.since;
  const isOurs = listed.instance.metadata.claim_id === claim.claim_id;
  if (!verdictOn(claim, listed)) return undefined;
  // ODIN carries a restart out some time after it is ordered. Until then, `idle` may be from the run that it will end.
  if (claim.state === "starting" && claim.is_restart) return claim.since + RESTART_TIME;
  return isOurs ? claim.since : claim.since + PATIENCE;
}

export type Verdict = "finished" | "server_restarted" | "server_stopped" | "server_gone";

/** Why the claim is over, given the result of `patchAndRead`. `undefined` if it holds, or if that told nothing. */
export function verdictOn(claim: Claim, found: Server | OdinError): Verdict | undefined {
  if (found instanceof OdinError) return found.status === 404 ? "server_gone" : undefined;
  if (found.power !== "running") return claim.state === "starting" ? undefined : "server_stopped";
  const bootId = bootIdOf(found);
  if (claim.state === "playing" && claim.boot_id !== undefined && bootId !== undefined && bootId !== claim.boot_id) {
    // The id that we noted can be of the run before the one that took the game, since metadata outlives a restart.
    const hasOurGame = stateOf(found) === "occupied" && found.instance.metadata.match_id === claim.game_id;
    if (!hasOurGame) return "server_restarted";
  }
  return stateOf(found) === "idle" ? "finished" : undefined;
}

/** A game server may report a new `boot_id` each time it starts, which tells a restart from a finished game. */
export function bootIdOf({ instance: { metadata } }: Server): string | undefined {
  return typeof metadata.boot_id === "string" && metadata.boot_id !== "" ? metadata.boot_id : undefined;
}
