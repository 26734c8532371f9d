import { applyToClaim, getUse } from "../fleet/claims.js";
import { awaitIdle } from "../fleet/reclaim.js";
import type { Saved } from "../runtime/storage/collection.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { type Millis, SECOND } from "../util/time.js";
import type { GameContext } from "./context.js";
import type { Game, Player } from "./game.js";
import { closeGame, pointToGame, saveGame } from "./lifecycle.js";
import { withAutoBackfill, withPlayers, withUpdate } from "./roster.js";

export function seatDeadline(env: GameContext): Millis {
  return env.now() + env.settings.fleet.seat_seconds * SECOND;
}

/** Stores an active game whose seats have changed, with what follows from that. */
export function saveSeats(env: GameContext, tx: Transaction, before: Game, after: Game): Saved<Game> {
  const { claim: ref, game_id } = after;
  // Only a server that heartbeats tells us who is there. Any other may have players that we know nothing of.
  if (after.players.length === 0 && after.heartbeat_at !== undefined) {
    if (ref) awaitIdle(env, tx, { ...ref, game_id, outcome: "abandoned" }, 0);
    // The last players stay on the record, so that they can read the outcome.
    return closeGame(env, tx, before, "abandoned");
  }
  if (ref && after.players.length !== before.players.length)
    applyToClaim(env, tx, ref, { type: "count_players", player_count: after.players.length });
  const next = withAutoBackfill(after, env.now(), () => env.crypto.uuid());
  if (!holdsUpDrain(tx, next)) return saveGame(env, tx, before, next);
  return saveGame(env, tx, before, after.backfill ? withUpdate(after, "BACKFILL_CANCELLED") : after);
}

/** A drain does not touch the game, so its automatic request is closed when it is about to be used. True if it was. */
export function closeIfDraining(env: GameContext, tx: Transaction, game: Game): boolean {
  const isDraining = holdsUpDrain(tx, game);
  if (isDraining) saveSeats(env, tx, game, game);
  return isDraining;
}

/** A game that replaces every leaver may never end. What its server asks for is the server's own business. */
function holdsUpDrain(tx: Transaction, { backfill, claim }: Game): boolean {
  const isAutomatic = backfill !== undefined && backfill.deadline === undefined;
  const use = isAutomatic && claim ? getUse(tx, claim.server_id) : undefined;
  return use !== undefined && (use.draining || use.sync?.is_stopping === true);
}

/** Seats the players that a backfill request found. The caller has checked that they fit. */
export function seatBackfill(env: GameContext, tx: Transaction, game: Game, newcomers: readonly Player[]): Saved<Game> {
  pointToGame(
    env,
    tx,
    newcomers.map((player) => player.user_id),
    game,
  );
  return saveSeats(env, tx, game, withPlayers(game, newcomers, reservedUntil(env, game), "MATCHMAKING_DATA_UPDATED"));
}

/** A server that sends no heartbeats never says that a player came, so a seat there is kept until it is given up. */
export function reservedUntil(env: GameContext, game: Game): Millis | undefined {
  return game.heartbeat_at === undefined ? undefined : seatDeadline(env);
}
