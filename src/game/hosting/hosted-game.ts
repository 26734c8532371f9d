import type { Saved } from "../../runtime/storage/collection.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { availableSince } from "../../runtime/workers/outages.js";
import { type Millis, SECOND } from "../../util/time.js";
import type { GameContext, GameListener } from "../context.js";
import { type Game, games, isLive, type Seat, seatOf } from "../game.js";
import { closeGame, saveGame } from "../lifecycle.js";
import type { Watch } from "../presence-monitor.js";
import { withConnected, withoutPlayers } from "../roster.js";
import { seatDeadline } from "../seats.js";
import { type Circumstances, hostDeadline, nextHost } from "./election.js";

/** A game with hosting "player" has no server to report on its players, so their Nakama sockets stand in for that. */

/** Stores a player-hosted game with what follows from who is online now: freed seats, an election, or its end. */
export function saveHosted(
  env: GameContext,
  tx: Transaction,
  before: Game,
  after: Game,
  preferredHost?: string,
): Saved<Game> {
  const at = circumstances(env);
  // A seat that was never looked at counts as online, since its player has just asked for it.
  const online = after.players.flatMap(({ user_id, until }) =>
    env.sockets.isOnline(user_id, until === undefined) ? [user_id] : [],
  );
  const seated = withoutPlayers(
    withConnected(after, online, seatDeadline(env)),
    (seat) => at.now >= seatLostAt(env, seat),
  );
  // The last players stay on the record, so that they can read the outcome.
  if (seated.players.length === 0) return closeGame(env, tx, before, "abandoned");
  const host = nextHost(seated, at, preferredHost);
  if (host) return saveGame(env, tx, before, { ...seated, host });
  return closeGame(env, tx, before, "no_host", { players: seated.players, turn_order: seated.turn_order });
}

export function leaveHosted(env: GameContext, tx: Transaction, game: Game | undefined, userId: string): void {
  if (!game || !isLive(game) || !seatOf(game, userId)) return;
  const after = withoutPlayers(game, (seat) => seat.user_id === userId);
  saveHosted(env, tx, game, after);
}

export const hostingListener: GameListener<GameContext> = {
  onMovedOn: (env, tx, userId, oldGameId) => leaveHosted(env, tx, tx.get(games, oldGameId), userId),
};

export function hostedGameWatch(env: GameContext): Watch<GameContext, Game> {
  return {
    collection: games,
    period: SECOND,
    presenceOf: (game) => {
      if (game.hosting !== "player" || !isLive(game)) return undefined;
      const seatDeadlines = game.players.map((seat) => seatLostAt(env, seat));
      return {
        players: game.players.map((seat) => ({ userId: seat.user_id, isOnline: seat.status === "connected" })),
        deadline: Math.min(game.deadline, hostDeadline(game, circumstances(env)), ...seatDeadlines),
      };
    },
    review: (context, tx, game) => {
      if (!isLive(game)) return;
      if (env.now() < game.deadline) saveHosted(context, tx, game, game);
      else closeGame(context, tx, game, game.state === "PLACING" ? "no_host" : "expired");
    },
  };
}

function circumstances(env: GameContext): Circumstances {
  return { ...env.settings.playerHosting, now: env.now(), availableSince: availableSince(env) };
}

/** A restart of Nakama closes every socket, so each player gets the whole time to come back after one. */
function seatLostAt(env: GameContext, { until }: Seat): Millis {
  return until === undefined
    ? Infinity
    : Math.max(until, availableSince(env) + env.settings.fleet.seat_seconds * SECOND);
}
