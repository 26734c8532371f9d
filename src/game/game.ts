import type { ClaimRef } from "../fleet/claim.js";
import type { ConnectionInfo } from "../fleet/instance.js";
import type { Latencies } from "../fleet/locations.js";
import type { Place } from "../fleet/odin/wire.js";
import type { FleetConfig } from "../fleet/settings.js";
import type { Collection } from "../runtime/storage/collection.js";
import { ALLOCATOR } from "../runtime/workers/names.js";
import type { JsonObject } from "../util/json.js";
import { isoTime, type Millis, SECOND } from "../util/time.js";
import type { GameSetup } from "./settings.js";

export const GAME_STATES = ["PLACING", "ACTIVE", "ENDED", "FAILED"] as const;
export type GameState = (typeof GAME_STATES)[number];

/** Why a game is over, and how that is put to its players. */
export const GAME_REASONS = {
  no_capacity: "No game server became free in time. Try again later.",
  fleet_unavailable: "The game servers could not be reached in time. Try again later.",
  duplicate_player: "One of the players already has a game from this wait. Queue again.",
  no_host: "None of the players could host the game.",
  finished: "The game is over.",
  abandoned: "All players have left, or never came.",
  ended_by_admin: "An admin ended the game.",
  internal: "The game could not be given a server. Try again.",
  deleted: "An admin stopped the game's server.",
  expired: "The game reached its longest allowed time.",
  heartbeat_lost: "The game server stopped answering.",
  server_stopped: "The game server stopped.",
  server_restarted: "The game server was restarted.",
  server_gone: "The game server was removed.",
} as const;
export type GameReason = keyof typeof GAME_REASONS;

export interface Player {
  user_id: string;
  team: string;
  attributes: JsonObject;
  latencies: Latencies;
}

export interface Seat extends Player {
  status: "reserved" | "connected" | "dropped";
  /** The seat is freed then, unless the server reports its player as connected. */
  until?: Millis;
}

/** A running game's request for more players. A game has at most one. */
export interface Backfill {
  ticket_id: string;
  started_at: Millis;
  /** Absent on an automatic request, which never times out. */
  deadline?: Millis;
}

/** FlexMatch's reasons for telling a server about its roster, and ours for changes that are no backfill. */
export const UPDATE_REASONS = [
  "MATCHMAKING_DATA_UPDATED",
  "BACKFILL_TIMED_OUT",
  "BACKFILL_CANCELLED",
  "ROSTER_CHANGED",
] as const;
export type UpdateReason = (typeof UPDATE_REASONS)[number];

/** The player who hosts a game with hosting "player". */
export interface PlayerHost {
  user_id: string;
  /** Rises with each election. */
  term: number;
  elected_at: Millis;
  /** How to reach the host. Absent until the host has published it. */
  descriptor?: string;
  offline_since?: Millis;
  /** Who has failed or resigned since the last descriptor was published. */
  passed_over: string[];
}

/** A match being hosted. */
export interface Game {
  game_id: string;
  state: GameState;
  reason?: GameReason;
  /** What the server reported when it finished. */
  outcome?: string;
  result?: JsonObject;
  origin: "queue" | "native" | "create" | "lobby";
  queue?: string;
  hosting: "fleet" | "player" | "none";
  created_at: Millis;
  /** When it left `PLACING`. Format 1 lacks it. */
  placed_at?: Millis;
  /** Orders games that were made in the same millisecond. */
  position: number;
  /** While `PLACING`, when it fails. While `ACTIVE`, when it is ended as too long. */
  deadline: Millis;
  setup: GameSetup;
  metadata: JsonObject;
  /** The locations that the rule set allows. */
  locations?: readonly string[];
  /** The tickets that it was made of. They take their outcome from it. */
  ticket_ids: string[];
  /** The lobbies that play in this game. */
  lobby_ids?: string[];

  max_players: number;
  players: Seat[];
  /** Rises with each change of who is seated, and each end of a backfill. */
  roster_revision: number;
  last_update?: { reason: UpdateReason; backfill_ticket_id?: string };
  /** Recent leavers, whom backfill must not bring back. */
  departed: string[];
  /** A leaver's, once no seated player has any: see `typicalAttributes`. */
  typical_attributes?: JsonObject;
  turn_order: string[];
  seed: number;

  host?: PlayerHost;
  claim?: ClaimRef;
  server?: { connection_info: ConnectionInfo; location: string; place: Place; control_url?: string; is_sync?: boolean };
  /** Absent for a server that sends no heartbeats. A sync server's calls are watched for all its games at once. */
  heartbeat_at?: Millis;
  /** Whether free seats open a backfill request by themselves. */
  auto_backfill: "off" | "until_full" | "always";
  backfill?: Backfill;
  expires_at?: Millis;
}

export const games: Collection<Game> = {
  name: "odin_games",
  format: 2,
  required: ["state", "players", "deadline"],
  keepsEnded: true,
  about: ({ state, reason, queue, origin, players, claim, created_at }) =>
    `${state}${reason ? ` (${reason})` : ""}: ${players.length} players from ${queue ?? origin}${claim ? ` on server ${claim.server_id}` : ""}, made ${isoTime(created_at)}`,
  follower: ALLOCATOR,
};

export function isLive({ state }: Game): boolean {
  return state === "PLACING" || state === "ACTIVE";
}

export function seatOf(game: Game, userId: string): Seat | undefined {
  return game.players.find((seat) => seat.user_id === userId);
}

export interface Deadlines {
  game: Millis;
  heartbeat: Millis;
  backfill: Millis;
  seat(seat: Seat): Millis;
}

/** A server cannot report while Nakama or its database is down, so its time counts from `availableSince` or later. */
export function deadlinesOf(game: Game, fleet: FleetConfig, availableSince: Millis): Deadlines {
  const timeout = fleet.heartbeat_timeout_seconds * SECOND;
  const isSync = game.server?.is_sync === true;
  const reports = !isSync && game.state === "ACTIVE" && game.heartbeat_at !== undefined;
  const heartbeatAt = game.heartbeat_at ?? 0;
  const awaitsReport = reports && heartbeatAt < availableSince;
  return {
    game: game.deadline,
    heartbeat: reports ? Math.max(heartbeatAt, availableSince) + timeout : Infinity,
    backfill: game.backfill?.deadline ?? Infinity,
    seat: ({ until = Infinity }) =>
      game.state !== "ACTIVE" || awaitsReport ? Infinity : isSync ? Math.max(until, availableSince + timeout) : until,
  };
}

export function nextDeadline(game: Game, deadlines: Deadlines): Millis {
  const first = Math.min(deadlines.game, deadlines.heartbeat, deadlines.backfill);
  return game.players.reduce((soonest, seat) => Math.min(soonest, deadlines.seat(seat)), first);
}
