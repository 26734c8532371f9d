import { type Millis, SECOND } from "../../util/time.js";

/** One game's claim on a sync server, which has as many slots as its capacity. */
export interface GameSlot {
  claim_id: string;
  game_id: string;
  since: Millis;
  /** An `offered` game is in the server's replies, and starts when the server lists it. */
  state: "offered" | "playing";
  player_count: number;
  /** Since when the server's calls have lacked a game that it took. One such call may only be late. */
  missing_since?: Millis;
}

/** What we know of a server that calls `odin_server_sync`, for one run of its process. */
export interface SyncState {
  /** A hash of its `boot_id`. */
  boot: string;
  address: string;
  since: Millis;
  slots: GameSlot[];
  /** How often it is to call while it has a free slot. */
  period: Millis;
  /** When it was expected to hear of that period. */
  awake_at: Millis;
  /** For good, so that a late call cannot undo it. */
  is_stopping?: boolean;
  /** Since when it has been known not to call. */
  silent_since?: Millis;
  /** When another `boot_id` last asked for its address. */
  contested_at?: Millis;
  /** It did not take a game, and gets none until then. */
  set_aside_until?: Millis;
  /** The game and the reason for which it was last set aside. */
  failure?: { game_id: string; reason: string };
}

/** The period of a server that is next in line for a game. */
export const SHORTEST_PERIOD: Millis = 250;
/** The period of a server whose games may get news at any moment. */
export const SHORT_PERIOD: Millis = SECOND;

/** The period of a server that has games and expects no news. */
export function playingPeriod({ heartbeat_timeout_seconds }: { heartbeat_timeout_seconds: number }): Millis {
  return Math.floor((heartbeat_timeout_seconds * SECOND) / 6);
}

export function isNextInLine({ period }: SyncState): boolean {
  return period === SHORTEST_PERIOD;
}

/**
 * When a server with no game calls next. Each id has a phase of its own, which spreads the calls evenly and lets the
 * allocator know who calls soonest without hearing of any call.
 */
export function nextCallAfter(serverId: string, { period }: Pick<SyncState, "period">, time: Millis): Millis {
  const phase = ((Number(serverId) * 0.618_033_988_75) % 1) * period;
  return Math.ceil(time + period - ((time + phase) % period));
}
