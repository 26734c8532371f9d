import * as v from "valibot";
import { gameClaimsOf } from "../fleet/claim.js";
import { applyToUse, getUse } from "../fleet/claims.js";
import { LatencyMap, latency, location } from "../fleet/latencies.js";
import type { Latencies } from "../fleet/locations.js";
import { ManagedInstance, managed, serverId } from "../fleet/manager.js";
import { OdinClient } from "../fleet/odin/client.js";
import { stop } from "../fleet/power.js";
import { servers, stateOf, toServer } from "../fleet/server.js";
import { Refusal } from "../util/errors.js";
import { isObject, type JsonObject, own } from "../util/json.js";
import {
  anyObject,
  closedObject,
  expected,
  flag,
  integerFrom,
  listOf,
  parseArgument,
  textOf,
  userId,
} from "../util/schema.js";
import { quote, suggestName } from "../util/spelling.js";
import { SECOND } from "../util/time.js";
import type { GameContext } from "./context.js";
import { type Game, games, isLive, seatOf } from "./game.js";
import type { GameView } from "./game-view.js";
import { closeGame, draftGame, openGame, pointToGame, takePlayers } from "./lifecycle.js";
import { freeSeats, smallestTeam, withPlayers } from "./roster.js";
import { saveSeats, seatDeadline } from "./seats.js";
import { GameSetup } from "./settings.js";
import { freeAllSlots } from "./sync/slots.js";
import { seatToken, sharedView } from "./view.js";

/** Create, Join and Delete: the part of the fleet manager that deals with games. */

export const DEFAULT_TEAM = "players";
const MOST_PLAYERS = 200;
const LONGEST_METADATA = 8192;

const userIds = v.pipe(
  listOf(userId, 1, MOST_PLAYERS),
  v.check((ids) => new Set(ids).size === ids.length, "a player is listed twice."),
);
const GoLatencies = listOf(
  closedObject({ user_id: userId, region_identifier: location, latency_in_milliseconds: latency }),
  0,
  10 * MOST_PLAYERS,
);

export const CreateRequest = closedObject({
  max_players: integerFrom(1, MOST_PLAYERS),
  user_ids: userIds,
  latencies: v.nullish(v.union([anyObject, v.array(v.unknown())], expected("an object or a list of latencies"))),
  metadata: v.nullish(anyObject),
});
export const JoinRequest = closedObject({
  id: serverId,
  user_ids: userIds,
  team: v.nullish(textOf(1, 100)),
  /** Needed only for a server that runs several. */
  game_id: v.nullish(textOf(1, 128)),
});
export const JoinInfo = v.object({
  instance_info: ManagedInstance,
  session_info: v.array(v.object({ user_id: v.string(), session_id: v.string() })),
});
export const DeleteRequest = closedObject({ id: serverId, force: v.optional(flag, false) });

/** Returns at once, with the game `PLACING`. */
export function createGame(env: GameContext, request: v.InferOutput<typeof CreateRequest>): GameView {
  const { max_players, user_ids } = request;
  const metadata = request.metadata ?? {};
  if (user_ids.length > max_players) {
    throw new Refusal(
      "invalid_argument",
      `user_ids: ${user_ids.length} players are more than max_players, ${max_players}.`,
    );
  }
  if (JSON.stringify(metadata).length > LONGEST_METADATA) {
    throw new Refusal("invalid_argument", `metadata: it is longer than ${LONGEST_METADATA} characters as JSON.`);
  }
  const { game_mode, map_guid, join_mode } = metadata;
  const setup = parseArgument(GameSetup, { game_mode, map_guid, join_mode }, ["metadata"]);
  const latenciesOf = readLatencies(request.latencies ?? {}, user_ids);
  const players = user_ids.map((user_id) => ({
    user_id,
    team: DEFAULT_TEAM,
    attributes: {},
    latencies: latenciesOf(user_id),
  }));
  const game = draftGame(env, { origin: "create", max_players, players, setup, metadata });
  return env.store.transact((tx) => {
    takePlayers(env, tx, user_ids);
    return sharedView(openGame(env, tx, game));
  });
}

/** Latencies come as Go's list, as `{user_id: {location: ms}}`, or as one `{location: ms}` for everybody. */
function readLatencies(given: JsonObject | unknown[], userIds: readonly string[]): (userId: string) => Latencies {
  const requireKnown = (userId: string): void => {
    if (!userIds.includes(userId))
      throw new Refusal("invalid_argument", `latencies: ${quote(userId)} is not in user_ids.`);
  };
  if (Array.isArray(given)) {
    const list = parseArgument(GoLatencies, given, ["latencies"]);
    for (const { user_id } of list) requireKnown(user_id);
    return (userId) =>
      Object.fromEntries(
        list.filter((it) => it.user_id === userId).map((it) => [it.region_identifier, it.latency_in_milliseconds]),
      );
  }
  if (!Object.values(given).some(isObject)) {
    const shared = parseArgument(LatencyMap, given, ["latencies"]);
    return () => shared;
  }
  Object.keys(given).forEach(requireKnown);
  return (userId) => parseArgument(LatencyMap, own(given, userId) ?? {}, ["latencies", userId]);
}

/** Reserves a seat for each player or for none. Whoever has one already keeps it and gets a new token. */
export function joinGame(
  env: GameContext,
  { id, user_ids, team, game_id }: v.InferOutput<typeof JoinRequest>,
): v.InferOutput<typeof JoinInfo> {
  return env.store.transact((tx) => {
    tx.prefetch(servers, [id]);
    const running = gameClaimsOf(getUse(tx, id)).filter((it) => !game_id || it.game_id === game_id);
    const server = tx.get(servers, id);
    if (!server) throw new Refusal("not_found", `there is no server ${id}.`);
    if (running.length > 1)
      throw new Refusal("invalid_argument", `game_id: server ${id} runs ${running.length} games. Say which one.`);
    const game = tx.get(games, running[0]?.game_id);
    if (game?.state !== "ACTIVE") {
      throw new Refusal(
        "conflict",
        `server ${id} is not running ${game_id ? "that" : "a"} game. Use odin_fleet_create to start one.`,
      );
    }
    const newcomers = user_ids.filter((userId) => !seatOf(game, userId));
    if (newcomers.length > freeSeats(game)) {
      throw new Refusal(
        "no_capacity",
        `${newcomers.length} seats are needed, and ${freeSeats(game)} of ${game.max_players} are free. None was reserved.`,
      );
    }
    takePlayers(env, tx, user_ids);
    pointToGame(env, tx, user_ids, game);

    const until = seatDeadline(env);
    const renewed = game.players.map((seat) =>
      seat.until && user_ids.includes(seat.user_id) ? { ...seat, until } : seat,
    );
    let next: Game = { ...game, players: renewed };
    if (newcomers.length > 0) {
      const side = teamFor(env, game, newcomers.length, team ?? undefined);
      const players = newcomers.map((user_id) => ({ user_id, team: side, attributes: {}, latencies: {} }));
      next = withPlayers(next, players, until, "ROSTER_CHANGED");
    }
    const saved = saveSeats(env, tx, game, next);
    const instance = managed(server, getUse(tx, id));
    return {
      instance_info: { ...instance, connection_info: saved.server?.connection_info ?? instance.connection_info },
      session_info: user_ids.flatMap((user_id) => {
        const seat = seatOf(saved, user_id);
        return seat ? [{ user_id, session_id: seatToken(env, saved, seat) }] : [];
      }),
    };
  });
}

/** Players who join together stay together. In a queue's game they must fit one of the rule set's teams. */
export function teamFor(env: GameContext, game: Game, count: number, asked: string | undefined): string {
  const teams = game.queue === undefined ? undefined : env.settings.queues.get(game.queue)?.ruleSet.teams;
  if (!teams) return asked ?? DEFAULT_TEAM;
  const names = teams.map(({ name }) => name);
  if (asked !== undefined && !names.includes(asked)) {
    throw new Refusal("invalid_argument", `team: the game has no team ${quote(asked)}. ${suggestName(asked, names)}`);
  }
  const team = smallestTeam(
    game,
    teams.filter(({ name }) => asked === undefined || name === asked),
    count,
  );
  if (team !== undefined) return team;
  throw new Refusal(
    "no_capacity",
    `${asked === undefined ? "no team has" : `team ${quote(asked)} has no`} room for ${count} more. No seat was reserved.`,
  );
}

/** Takes the server out of use at once. A job runner then stops it, and keeps at it until ODIN shows it stopped. */
export function deleteInstance(
  env: GameContext,
  { id, force }: v.InferOutput<typeof DeleteRequest>,
): Record<string, never> {
  const server = toServer(env, OdinClient.forRpc(env).getServer(id));
  env.store.transact((tx) => {
    const { claim, sync } = getUse(tx, id);
    const stopping = claim?.state === "stopping" ? claim : undefined;
    if (stopping?.is_deleted) return;
    const game =
      claim?.state === "playing" || claim?.state === "handing_over" ? tx.get(games, claim.game_id) : undefined;
    const saysOccupied = server.power === "running" && stateOf(server) === "occupied";
    const isOccupied = sync
      ? sync.slots.length > 0
      : game
        ? isLive(game)
        : saysOccupied && (!claim || stopping !== undefined);
    if (isOccupied && !force) {
      throw new Refusal(
        "conflict",
        `server ${id} is occupied. Drain it and wait, or pass "force": true to end its game.`,
      );
    }
    if (game && isLive(game)) closeGame(env, tx, game, "deleted");
    freeAllSlots(env, tx, id, "deleted");
    const may_start_until =
      claim?.state === "starting" ? claim.since + env.settings.fleet.start_timeout_seconds * SECOND : undefined;
    const claim_id = env.crypto.uuid();
    applyToUse(env, tx, id, { type: "delete", claim_id });
    // Scaling's own job goes on, under the claim that it has.
    if (stopping) return;
    stop.post(env, tx, { server_id: id, claim_id, only_if_idle: false, phase: "ordered", may_start_until });
  });
  return {};
}
