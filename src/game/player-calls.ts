import type { Env } from "../env.js";
import { Refusal } from "../util/errors.js";
import { games, seatOf } from "./game.js";
import { players } from "./players.js";
import { withoutPlayers } from "./roster.js";
import { saveSeats } from "./seats.js";
import { type GameView, viewerOf } from "./view.js";

/** The player's latest game with a fresh seat token, or `null` if there is none or they have lost their seat in it. */
export function getGame(env: Env, userId: string): GameView | null {
  const game = env.store.transact((tx) => tx.get(games, tx.get(players, userId)?.game_id));
  return game && seatOf(game, userId) ? viewerOf(env, game)(userId) : null;
}

/** Frees the player's seat for good. With no seat to free it does nothing, so it is safe to repeat. */
export function leaveGame(env: Env, userId: string): void {
  env.store.transact((tx) => {
    const game = tx.get(games, tx.get(players, userId)?.game_id);
    if (!game || !seatOf(game, userId)) return;
    if (game.state === "PLACING")
      throw new Refusal("conflict", "the game is still being placed. Leave it once it has started.");
    if (game.state === "ACTIVE" && game.claim)
      saveSeats(
        env,
        tx,
        game,
        withoutPlayers(game, (seat) => seat.user_id === userId),
      );
  });
}
