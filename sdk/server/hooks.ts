import type { WebSocket } from "ws";
import { messageOf } from "../../src/util/errors.js";
import type { Game, Player } from "./game.js";
import type { Log } from "./log.js";

/** Any JSON object of up to 64 KB, such as scores. */
export type GameResult = Readonly<Record<string, unknown>>;

/** A game that is being played. Its roster is always the present one. */
export interface RunningGame extends Game {
  /** The players who are connected now, by user id. */
  readonly sockets: ReadonlyMap<string, WebSocket>;
  /**
   * Disconnects the players and frees the game's slot. Does nothing once this game is over. Only a server with
   * `ODIN_SERVER_TOKEN` sends the `result`.
   */
  finish(outcome: string, result?: GameResult): void;
  /** Frees a seat for good, and disconnects its player. For one who quits, and for one who is thrown out. */
  removePlayer(userId: string): void;
  /** Asks the game's queue to fill the free seats. Resolves to the request's id, or rejects with Nakama's reason. */
  requestBackfill(): Promise<string>;
  /** Withdraws the request, and turns automatic backfill off for this game. */
  stopBackfill(): Promise<void>;
}

export interface RosterChange {
  readonly joined: readonly Player[];
  readonly left: readonly Player[];
  /** `MATCHMAKING_DATA_UPDATED`, `BACKFILL_TIMED_OUT` or `BACKFILL_CANCELLED` after a backfill, else `ROSTER_CHANGED`. */
  readonly reason: string;
  /** The backfill request that this change ends. */
  readonly backfillTicketId: string | undefined;
}

/** A player who `dropped` keeps their seat for a while. One who `left` has none. */
export type Departure = "dropped" | "left";

type Awaitable<T> = T | Promise<T>;

/** Where a game's own logic goes. Unless a hook says otherwise, a throw is logged and the server goes on. */
export interface Hooks {
  /** The server listens, and takes no game until this resolves. A throw fails the start. */
  onProcessStarted?(): unknown;
  onGameStarted?(game: RunningGame): unknown;
  /** A seat was given or freed, or a backfill request ended. */
  onRosterChanged?(change: RosterChange, game: RunningGame): unknown;
  /** Asked before each sync, hand-over and heartbeat, and for GET /health. A throw, or two seconds of silence, is a no. */
  onHealthCheck?(): Awaitable<boolean>;
  /** The seat is good. `true` admits its player. `false`, a text that says why, a throw or silence refuses. */
  onPlayerConnecting?(player: Player, game: RunningGame): Awaitable<boolean | string>;
  /** The player is accepted, and the welcome sent. A second connection replaces the first. */
  onPlayerConnected?(player: Player, socket: WebSocket, game: RunningGame): unknown;
  /** Not called for a replaced connection, nor for those that the end of the game closes. */
  onPlayerDisconnected?(player: Player, game: RunningGame, departure: Departure): unknown;
  onGameEnded?(game: Game, outcome: string): unknown;
  /** The server is about to stop, and waits for this. The players are still connected. `game` is the first of `games`. */
  onTerminate?(game: RunningGame | undefined, games: readonly RunningGame[]): unknown;
}

/** Calls a hook at once. If it throws or rejects, that is logged and the result is `undefined`. */
export async function callHook<T>(log: Log, hook: () => Awaitable<T>): Promise<T | undefined> {
  try {
    return await hook();
  } catch (error) {
    log.warn(`A hook failed: ${messageOf(error)}`);
    return undefined;
  }
}
