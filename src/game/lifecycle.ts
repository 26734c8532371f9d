import type { Saved } from "../runtime/storage/collection.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { Refusal } from "../util/errors.js";
import { plainCopy } from "../util/json.js";
import { SECOND } from "../util/time.js";
import { sendRoster } from "./briefing.js";
import { postCallback } from "./callbacks.js";
import type { GameContext } from "./context.js";
import { emitGameChange } from "./events.js";
import { type Game, type GameReason, games, type Player, seatOf } from "./game.js";
import { getPlayers, type PlayerRecord, playerExpiry, players } from "./players.js";
import type { GameSetup } from "./settings.js";
import type { GameEvent } from "./transition.js";
import { nextGame } from "./transition.js";
import { GAME_NOTIFICATION, viewerOf } from "./view.js";

export type GameOrder = Pick<Game, "origin" | "max_players"> &
  Partial<
    Pick<
      Game,
      | "game_id"
      | "queue"
      | "hosting"
      | "position"
      | "setup"
      | "metadata"
      | "locations"
      | "ticket_ids"
      | "lobby_ids"
      | "auto_backfill"
    >
  > & {
    players: readonly Player[];
  };

const NO_SETUP: GameSetup = { game_mode: "", map_guid: "", join_mode: "free" };

/** A game that is not stored yet. It is plain: no field is `undefined`. */
export function draftGame(env: GameContext, order: GameOrder): Game {
  const now = env.now();
  const lots = env.crypto.randomWords(order.players.length + 1);
  const seed = lots.pop() ?? 0;
  const drawn = order.players.map(({ user_id }, index) => ({ user_id, lot: lots[index] ?? 0 }));
  const { queue, locations, lobby_ids, metadata } = order;
  const game: Game = {
    game_id: order.game_id ?? env.crypto.uuid(),
    origin: order.origin,
    hosting: order.hosting ?? "fleet",
    position: order.position ?? 0,
    setup: order.setup ?? NO_SETUP,
    metadata: metadata ? plainCopy(metadata) : {},
    ticket_ids: order.ticket_ids ?? [],
    auto_backfill: order.auto_backfill ?? "off",
    max_players: order.max_players,
    state: "PLACING",
    created_at: now,
    deadline: now + env.settings.fleet.placement_timeout_seconds * SECOND,
    players: order.players.map(({ user_id, team, attributes, latencies }) => ({
      user_id,
      team,
      attributes,
      latencies,
      status: "reserved",
    })),
    roster_revision: 1,
    departed: [],
    turn_order: drawn.sort((a, b) => a.lot - b.lot).map(({ user_id }) => user_id),
    // 31 bits fit the plain integer of every game engine.
    seed: seed >>> 1,
  };
  if (queue !== undefined) game.queue = queue;
  if (locations) game.locations = locations;
  if (lobby_ids) game.lobby_ids = lobby_ids;
  return game;
}

/** Stores a new game, and makes it the latest game of `seated`, which is all its players unless given. */
export function openGame(
  env: GameContext,
  tx: Transaction,
  game: Game,
  seated: readonly string[] = userIdsOf(game),
): Saved<Game> {
  tx.assumeAbsent(games, game.game_id);
  if (seated.length > 0) pointToGame(env, tx, seated, game);
  const saved = game.origin === "queue" ? tx.putPlain(games, game.game_id, game) : tx.put(games, game.game_id, game);
  emitGameChange(env, tx, saved, true);
  return saved;
}

export function pointToGame(
  env: GameContext,
  tx: Transaction,
  userIds: readonly string[],
  { game_id, hosting }: Game,
): void {
  const is_player_hosted = hosting === "player" || undefined;
  const records = getPlayers(env, tx, userIds);
  userIds.forEach((userId, index) => {
    const old = records[index];
    if (old?.is_player_hosted && old.game_id !== undefined && old.game_id !== game_id) {
      for (const listener of env.listeners) listener.onMovedOn?.(env, tx, userId, old.game_id);
    }
    tx.put(players, userId, { ...old, game_id, seated_at: env.now(), is_player_hosted, expires_at: playerExpiry(env) });
  });
}

/** Those of the players whose game is still being placed. Nothing may give them another until it has an outcome. */
export function playersBeingPlaced(
  tx: Transaction,
  userIds: readonly string[],
  records: readonly (PlayerRecord | undefined)[],
): string[] {
  if (!records.some(Boolean)) return [];
  tx.prefetch(
    games,
    records.map((record) => record?.game_id),
  );
  return userIds.filter((userId, index) => {
    const game = tx.get(games, records[index]?.game_id);
    if (game?.state !== "PLACING") return false;
    // Whoever has left a player-hosted game is free, unless their ticket still waits for its outcome.
    return seatOf(game, userId) !== undefined || game.ticket_ids.includes(records[index]?.ticket_id ?? "");
  });
}

export function requireNotBeingPlaced(
  tx: Transaction,
  userIds: readonly string[],
  records: readonly (PlayerRecord | undefined)[],
): void {
  const busy = playersBeingPlaced(tx, userIds, records)[0];
  if (busy !== undefined) {
    throw new Refusal(
      "conflict",
      `player ${busy} is matched and waiting for a server. Wait for that game's outcome first.`,
    );
  }
}

/** Takes players out of whatever they wait in, for a game that they did not queue for. */
export function takePlayers(env: GameContext, tx: Transaction, userIds: readonly string[]): void {
  requireNotBeingPlaced(tx, userIds, getPlayers(env, tx, userIds));
  for (const listener of env.listeners) listener.onPlayersTaken?.(env, tx, userIds);
}

/** Stores a change to a game, so that everybody who must hear of it does. */
export function saveGame(env: GameContext, tx: Transaction, before: Game, after: Game): Saved<Game> {
  const game = tx.put(games, after.game_id, after);
  const { game_id, state, roster_revision } = game;
  const hasNewState = state !== before.state;
  const hasNewRoster = roster_revision !== before.roster_revision;
  if (hasNewState) {
    postCallback(env, tx, game);
    tx.afterCommit(() => measure(env, game));
  }
  if (hasNewRoster && state === "ACTIVE" && game.claim && !game.server?.is_sync)
    sendRoster.post(env, tx, { game_id, roster_revision, tries: 0 });
  const hasNewHost = game.host?.term !== before.host?.term || game.host?.descriptor !== before.host?.descriptor;
  const isNews = hasNewState || hasNewHost || (hasNewRoster && userIdsOf(before).join() !== userIdsOf(game).join());
  if (!isNews) return game;
  if (hasNewState || hasNewRoster) emitGameChange(env, tx, game, hasNewState);
  const viewer = viewerOf(env, game);
  tx.afterCommit(() => {
    const userIds =
      before.players !== game.players ? [...new Set([...userIdsOf(before), ...userIdsOf(game)])] : userIdsOf(game);
    userIds.forEach((userId) => void env.sockets.notify(userId, GAME_NOTIFICATION, viewer(userId)));
  });
  if (hasNewState && before.state === "PLACING")
    env.listeners.forEach((listener) => void listener.onPlaced?.(env, tx, game, viewer));
  env.listeners.forEach((listener) => void listener.onChanged?.(env, tx, game));
  return game;
}

function measure(env: GameContext, { queue = "none", state, reason, created_at }: Game): void {
  env.metrics.count("games_total", { queue, state, reason: reason ?? "none" });
  if (state === "ACTIVE") env.metrics.time("placement_seconds", { queue }, env.now() - created_at);
}

/** Ends a live game: `FAILED` if it never started, else `ENDED`. Its claim is the caller's to deal with. */
export function closeGame(
  env: GameContext,
  tx: Transaction,
  game: Game,
  reason: GameReason,
  change: Partial<Pick<Game, "outcome" | "result" | "players" | "turn_order">> = {},
): Saved<Game> {
  const closed = gameAfter(env, { ...game, ...change }, { type: "close", reason });
  if (reason !== "finished" && reason !== "abandoned") {
    const fields = { game_id: game.game_id, server_id: game.claim?.server_id ?? "", queue: game.queue ?? "" };
    tx.afterCommit(() =>
      env.log.warn(`A game ${closed.state === "FAILED" ? "failed" : "was cut short"}: ${reason}.`, fields),
    );
  }
  return saveGame(env, tx, game, closed);
}

/** The game after an event, not stored yet. An event that means nothing now leaves it as it is. */
export function gameAfter(env: GameContext, game: Game, event: GameEvent): Game {
  return nextGame(game, event, env.now(), env.settings.fleet) ?? game;
}

export function userIdsOf(game: Game): string[] {
  return game.players.map((seat) => seat.user_id);
}
