import type { Env } from "../env.js";
import { type ClaimRef, getClaim, release } from "../fleet/claims.js";
import { probe, verdictOn } from "../fleet/evidence.js";
import { OdinError } from "../fleet/odin/errors.js";
import { type Conclusion, DONE, type ErrandHandler, ErrandKind } from "../nakama/workers/errands.js";
import { games } from "./game.js";
import { closeGame } from "./lifecycle.js";

/** Asks ODIN about a claim that the list has put in doubt, and ends the claim and its game if the answer says so. */
export const checkUp = new ErrandKind<ClaimRef>("check_up");

export function checkUpHandler(env: Env): ErrandHandler {
  return checkUp.handledBy((ref): Conclusion => {
    const before = env.store.transact((tx) => getClaim(tx, ref));
    if (before?.state !== "playing" && before?.state !== "ending" && before?.state !== "starting") return DONE;
    const found = probe(env, ref);
    const verdict = verdictOn(before, found);
    // With no verdict the placer asks again later, for as long as the list gives cause.
    if (!verdict) return DONE;
    return (tx) => {
      const claim = getClaim(tx, ref);
      if (!claim || claim.state === "set_aside" || claim.state === "stopping") return;
      release(env, tx, ref, verdict === "finished" ? { failures: 0 } : {});
      const game = claim.state === "playing" ? tx.get(games, claim.game_id) : undefined;
      if (game?.state !== "ACTIVE") return;
      const reported = found instanceof OdinError ? undefined : found.instance.metadata;
      // `last_outcome` outlives its game. It is this game's only if the server also cleared `match_id`.
      const outcome = verdict === "finished" && !reported?.match_id ? reported?.last_outcome : undefined;
      closeGame(env, tx, game, verdict, {
        outcome: typeof outcome === "string" ? outcome.slice(0, 255) || undefined : undefined,
      });
    };
  });
}
