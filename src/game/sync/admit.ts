import type * as v from "valibot";
import type { TokenHolder } from "../../fleet/sync/tokens.js";
import { Refusal } from "../../util/errors.js";
import { SECOND } from "../../util/time.js";
import type { GameContext } from "../context.js";
import { games, seatOf } from "../game.js";
import { identifyCaller } from "./caller.js";
import type { Admission, AdmitRequest } from "./requests.js";

/** Says whose seat a token is, if that seat is in a running game of the calling server. It writes nothing. */
export function admit(
  env: GameContext,
  request: v.InferOutput<typeof AdmitRequest>,
  holder: TokenHolder | undefined,
): v.InferOutput<typeof Admission> {
  const { game_id, sub, exp } = env.crypto.verifiedClaims(env.settings.signingKey, request.seat_token) ?? {};
  const gameId = typeof game_id === "string" ? game_id : undefined;
  return env.store.transact((tx) => {
    tx.prefetch(games, [gameId]);
    const { id, isKnown } = identifyCaller(env, tx, request, holder);
    if (!isKnown) throw denied("this boot_id is not the one that syncs for this address.");
    if (gameId === undefined || typeof exp !== "number") throw denied("this is not a seat token.");
    if (env.now() >= exp * SECOND)
      throw denied("the seat token has expired. The player gets a new one from odin_game_get.");
    const game = tx.get(games, gameId);
    // safeguard(admit-own-game): a seat on one server must not open another.
    if (game?.state !== "ACTIVE" || game.claim?.server_id !== id)
      throw denied("the seat token is for a game that this server does not run.");
    const seat = seatOf(game, String(sub));
    if (!seat) throw denied("the player no longer has a seat in this game.");
    return { game_id: gameId, user_id: seat.user_id, team: seat.team };
  });
}

function denied(why: string): Refusal {
  return new Refusal("permission_denied", why);
}
