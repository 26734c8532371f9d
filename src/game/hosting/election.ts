import { type Millis, SECOND } from "../../util/time.js";
import { type Game, type PlayerHost, seatOf } from "../game.js";
import type { PlayerHostingConfig } from "../settings.js";

/** Who hosts a player-hosted game, as functions of the game and a clock. A `connected` seat has a socket open. */

type Roster = Pick<Game, "host" | "players" | "turn_order">;

export interface Circumstances extends PlayerHostingConfig {
  now: Millis;
  /** Nobody can publish or be online while Nakama is down, so no time counts before this. */
  availableSince: Millis;
}

/** The host as things stand, who may be the same one. `undefined` when every player has had their chance. */
export function nextHost(game: Game, at: Circumstances, preferred?: string): PlayerHost | undefined {
  const { host } = game;
  if (!host) return elect(game, at.now, [], preferred);
  const seat = seatOf(game, host.user_id);
  if (!seat) return elect(game, at.now, host.passed_over);
  const offline_since = seat.status === "connected" ? undefined : (host.offline_since ?? at.now);
  const current = offline_since === host.offline_since ? host : { ...host, offline_since };
  return at.now < hostDeadline({ ...game, host: current }, at) ? current : successor(game, host, at.now);
}

/** Whoever follows a host that failed or resigned. */
export function successor(game: Roster, { user_id, passed_over }: PlayerHost, now: Millis): PlayerHost | undefined {
  return elect(game, now, [...passed_over, user_id]);
}

/** When the host is replaced, unless it publishes or comes back first. */
export function hostDeadline(game: Roster, at: Omit<Circumstances, "now">): Millis {
  const { host } = game;
  if (!host) return Infinity;
  const after = (since: Millis, seconds: number): Millis => Math.max(since, at.availableSince) + seconds * SECOND;
  // With nobody online to take over, the host stays: its game may well be running without Nakama.
  const hasSuccessor = candidates(game, host.passed_over).online.some((userId) => userId !== host.user_id);
  return Math.min(
    host.descriptor === undefined ? after(host.elected_at, at.publish_seconds) : Infinity,
    host.offline_since !== undefined && hasSuccessor ? after(host.offline_since, at.host_offline_seconds) : Infinity,
  );
}

/** Players who are online come first. Among them it is the preferred one, and else the first in turn order. */
function elect(game: Roster, now: Millis, passed_over: string[], preferred?: string): PlayerHost | undefined {
  const { all, online } = candidates(game, passed_over);
  const pool = online.length > 0 ? online : all;
  const user_id = pool.find((userId) => userId === preferred) ?? pool[0];
  if (user_id === undefined) return undefined;
  const offline_since = online.length > 0 ? undefined : now;
  return { user_id, term: (game.host?.term ?? 0) + 1, elected_at: now, offline_since, passed_over };
}

function candidates(game: Roster, passedOver: readonly string[]): { all: string[]; online: string[] } {
  const connected = new Set(game.players.filter((seat) => seat.status === "connected").map((seat) => seat.user_id));
  const all = game.turn_order.filter((userId) => !passedOver.includes(userId));
  return { all, online: all.filter((userId) => connected.has(userId)) };
}
