import * as v from "valibot";
import { awaitIdle } from "../../fleet/reclaim.js";
import { GAME_STATES, type Game, games, isLive } from "../../game/game.js";
import { GameView } from "../../game/game-view.js";
import { closeGame } from "../../game/lifecycle.js";
import { getPlayers } from "../../game/players.js";
import { sharedView } from "../../game/view.js";
import { lobbies, memberOf, memberships } from "../../lobby/lobby.js";
import { LobbyView, lobbyViewer } from "../../lobby/view.js";
import { findQueue } from "../../matchmaker/intake.js";
import { readTicket } from "../../matchmaker/lifecycle.js";
import { hasPlayer, type Ticket, tickets } from "../../matchmaker/ticket.js";
import { TicketView, ticketView } from "../../matchmaker/ticket-view.js";
import { usernamesById } from "../../nakama/accounts.js";
import type { StorageObject } from "../../nakama/host.js";
import type { Collection, Saved } from "../../runtime/storage/collection.js";
import { StorageDown } from "../../runtime/storage/store.js";
import { messageOf, Refusal } from "../../util/errors.js";
import type { JsonObject } from "../../util/json.js";
import { anyObject, closedObject, integerFrom, oneOf, textOf, userId } from "../../util/schema.js";
import { isoTime } from "../../util/time.js";
import type { Env } from "../env.js";
import { surveyGames } from "./live-games.js";

/** An admin's view of tickets and games. It never holds a seat token. */

const limit = v.optional(integerFrom(1, 500), 50);
const queue = v.optional(textOf(1, 128));

const AdminTicket = v.object({
  ...TicketView.entries,
  players: v.array(
    v.object({ user_id: v.string(), username: v.optional(v.string()), attributes: anyObject, latencies: anyObject }),
  ),
  query: v.optional(v.string()),
});
export const AdminGame = v.object({ ...GameView.entries, origin: v.string(), create_time: v.string() });

export const TicketListRequest = closedObject({ queue, limit });
export const TicketList = v.object({ tickets: v.array(AdminTicket), total: v.number() });
export const GameListRequest = closedObject({ queue, state: v.optional(oneOf(GAME_STATES.slice(0, 2))), limit });
export const GameList = v.object({ games: v.array(AdminGame), total: v.number() });
export const PlayerRequest = closedObject({
  user_id: v.optional(userId),
  ticket_id: v.optional(textOf(1, 128)),
  game_id: v.optional(textOf(1, 128)),
});
export const PlayerReport = v.object({
  user_id: v.optional(v.string()),
  ticket: v.nullable(AdminTicket),
  game: v.nullable(AdminGame),
  lobby: v.nullable(LobbyView),
  /** By user id, for everybody in the report who has an account. */
  usernames: v.record(v.string(), v.string()),
});
export const EndRequest = closedObject({ game_id: textOf(1, 128) });

/** Live tickets, the longest waiting first. */
export function listTickets(
  env: Env,
  request: v.InferOutput<typeof TicketListRequest>,
): v.InferOutput<typeof TicketList> {
  const name = request.queue === undefined ? undefined : findQueue(env, request.queue).name;
  // A matched ticket is stored as ended, so only its game shows that it is still `PLACING`.
  const ids = new Set([...env.store.keys(tickets), ...surveyGames(env).placingTicketIds]);
  const live = env.store.readKeys(tickets, [...ids]).filter(({ value }) => name === undefined || value.queue === name);
  const { found, total } = oldest(env, tickets, live, "started_at", request.limit, adminTicket);
  return { tickets: found, total };
}

/** Live games, the oldest first. */
export function listGames(
  env: Env,
  { queue, state, limit }: v.InferOutput<typeof GameListRequest>,
): v.InferOutput<typeof GameList> {
  const wanted = (value: JsonObject): boolean =>
    (queue === undefined || value.queue === queue) && (state === undefined || value.state === state);
  const live = env.store.live(games).filter(({ value }) => wanted(value));
  const { found, total } = oldest(env, games, live, "created_at", limit, adminGame);
  // A queue that a reload removed may still have games, so a name is a mistake only if it has none.
  if (queue !== undefined && total === 0) findQueue(env, queue);
  return { games: found, total };
}

/** What there is none of is `null`. A ticket comes with its game. */
export function reportOnPlayer(
  env: Env,
  { user_id, ticket_id, game_id }: v.InferOutput<typeof PlayerRequest>,
): v.InferOutput<typeof PlayerReport> {
  if ([user_id, ticket_id, game_id].filter((id) => id !== undefined).length !== 1)
    throw new Refusal("invalid_argument", "give exactly one of user_id, username, ticket_id and game_id.");
  const { ticket, game, lobby } = env.store.transact((tx) => {
    const [record] = getPlayers(env, tx, user_id === undefined ? [] : [user_id]);
    tx.prefetch(games, [record?.game_id]);
    const ticket = readTicket(tx, ticket_id ?? record?.ticket_id);
    const game = tx.get(games, user_id === undefined ? (game_id ?? ticket?.game_id) : record?.game_id);
    const lobby = tx.get(lobbies, tx.get(memberships, user_id)?.lobby_id);
    return {
      ticket: ticket && (user_id === undefined || hasPlayer(ticket, user_id)) ? adminTicket(ticket) : null,
      game: game ? adminGame(game) : null,
      lobby:
        lobby && user_id !== undefined && memberOf(lobby, user_id)
          ? lobbyViewer(env, lobby, tx.get(games, lobby.game_id))(undefined)
          : null,
    };
  });
  const mentioned = [...(ticket?.players ?? []), ...(game?.players ?? []), ...(lobby?.members ?? [])];
  const userIds = mentioned.map((player) => player.user_id).concat(user_id ?? []);
  return { user_id, ticket, game, lobby, usernames: Object.fromEntries(usernamesById(env.call.nk, userIds)) };
}

/** Ends a game in any state, and takes its server back. Ending it again is no error. */
export function endGame(env: Env, { game_id }: v.InferOutput<typeof EndRequest>): v.InferOutput<typeof AdminGame> {
  return env.store.transact((tx) => {
    const game = tx.get(games, game_id);
    if (!game) throw new Refusal("not_found", "there is no such game. Finished games are kept for a while only.");
    if (!isLive(game)) return adminGame(game);
    // A hand-over that is under way finds the game gone, and gives its server back by itself.
    if (game.claim && game.state === "ACTIVE")
      awaitIdle(env, tx, { ...game.claim, game_id, outcome: "ended_by_admin" }, 0);
    return adminGame(closeGame(env, tx, game, "ended_by_admin"));
  });
}

function oldest<T extends object, View>(
  env: Env,
  collection: Collection<T>,
  objects: readonly StorageObject[],
  timeField: keyof T & string,
  limit: number,
  viewOf: (record: Saved<T>) => View,
): { found: View[]; total: number } {
  const times = objects.flatMap(({ key, value: { [timeField]: time } }) =>
    typeof time === "number" ? [{ key, time }] : [],
  );
  // A typed array sorts five times faster in goja, and only the first few are needed.
  const latest = Float64Array.from(times, ({ time }) => time).sort()[limit - 1] ?? Infinity;
  const keys = times
    .filter(({ time }) => time <= latest)
    .sort((a, b) => a.time - b.time)
    .slice(0, limit)
    .map(({ key }) => key);
  const found = env.store.transact((tx) => {
    tx.prefetch(collection, keys);
    return keys.flatMap((key) => {
      try {
        const record = tx.get(collection, key);
        return record ? [viewOf(record)] : [];
      } catch (error) {
        if (error instanceof StorageDown) throw error;
        env.log.error(`Skipped ${collection.name}/${key}, which cannot be read: ${messageOf(error)}`);
        return [];
      }
    });
  });
  return { found, total: times.length };
}

function adminTicket(ticket: Saved<Ticket>): v.InferOutput<typeof AdminTicket> {
  const players = ticket.players.map(({ user_id, username, attributes, latencies }) => ({
    user_id,
    username,
    attributes,
    latencies,
  }));
  return { ...ticketView(ticket, undefined), players, query: ticket.query };
}

function adminGame(game: Saved<Game>): v.InferOutput<typeof AdminGame> {
  return { ...sharedView(game), origin: game.origin, create_time: isoTime(game.created_at) };
}
