import { slotsOf } from "../../fleet/claim.js";
import { getUse, release } from "../../fleet/claims.js";
import type { Saved } from "../../runtime/storage/collection.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import type { GameContext } from "../context.js";
import { type Game, type GameReason, games, isLive } from "../game.js";
import { closeGame, gameAfter, saveGame } from "../lifecycle.js";

/** The live game that holds this claim. */
export function gameIn(
  tx: Transaction,
  { game_id, claim_id }: { game_id: string; claim_id: string },
): Saved<Game> | undefined {
  const game = tx.get(games, game_id);
  return game && isLive(game) && game.claim?.claim_id === claim_id ? game : undefined;
}

/** A game that has not started waits for another server. One that has ends for this reason. */
export function takeGameAway(env: GameContext, tx: Transaction, game: Game | undefined, reason: GameReason): void {
  if (game?.state === "PLACING") saveGame(env, tx, game, gameAfter(env, game, { type: "unclaim" }));
  else if (game) closeGame(env, tx, game, reason);
}

/** For a run of a sync server that is over. */
export function freeAllSlots(env: GameContext, tx: Transaction, server_id: string, reason: GameReason): void {
  const slots = slotsOf(getUse(tx, server_id));
  tx.prefetch(
    games,
    slots.map((slot) => slot.game_id),
  );
  for (const slot of slots) {
    release(env, tx, { server_id, claim_id: slot.claim_id });
    takeGameAway(env, tx, gameIn(tx, slot), reason);
  }
}
