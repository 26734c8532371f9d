import * as v from "valibot";
import { awaitIdle } from "../fleet/reclaim.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { availableSince } from "../runtime/workers/outages.js";
import { Refusal } from "../util/errors.js";
import { own } from "../util/json.js";
import { closedObject, flag, listOf, textOf } from "../util/schema.js";
import { quote } from "../util/spelling.js";
import { type Millis, SECOND } from "../util/time.js";
import { Briefing, briefingOf } from "./briefing.js";
import type { GameContext } from "./context.js";
import { GAME_STATES, type Game, games, isLive } from "./game.js";
import { closeGame, saveGame } from "./lifecycle.js";
import { freeSeats, typicalAttributes, withConnected, withoutPlayers, withUpdate } from "./roster.js";
import { saveSeats, seatDeadline } from "./seats.js";

/** What a game server may ask of us about its own game. */

/** The claim is absent when an admin calls in the server's place. */
export interface GameAccess {
  gameId: string;
  claimId?: string;
}

const game_id = v.optional(textOf(1, 128));
const reportedIds = v.optional(listOf(textOf(1, 128), 0, 1000), []);
export const HeartbeatRequest = closedObject({ game_id, connected: reportedIds, left: reportedIds });
export const BackfillRequest = closedObject({ game_id, stop: v.optional(flag, false) });
export const FinishRequest = closedObject({ game_id, outcome: v.optional(textOf(0, 255)) });

/** A server that reads `ENDED` or `FAILED` here should end its game and report idle. */
export const ServerReply = v.object({ state: v.picklist(GAME_STATES), reason: v.optional(v.string()), game: Briefing });
type ServerReply = v.InferOutput<typeof ServerReply>;

/** How long a server that has finished may take to report idle before we prompt it. */
const IDLE_GRACE: Millis = 30 * SECOND;

export function heartbeat(
  env: GameContext,
  access: GameAccess,
  { connected, left }: v.InferOutput<typeof HeartbeatRequest>,
): ServerReply {
  return onGame(env, access, (tx, game) => {
    const now = env.now();
    const seated = withConnected(game, connected, seatDeadline(env));
    const next = game.state === "ACTIVE" ? withoutPlayers(seated, (seat) => left.includes(seat.user_id)) : seated;
    // A beat with no news is stored only now and then, which is all that the timeout needs.
    const storeAfter = Math.max(availableSince(env), now - (env.settings.fleet.heartbeat_timeout_seconds * SECOND) / 4);
    if (next === game && (game.heartbeat_at ?? 0) > storeAfter) return game;
    return (game.state === "ACTIVE" ? saveSeats : saveGame)(env, tx, game, { ...next, heartbeat_at: now });
  });
}

/** Opens a backfill request in place of any older one. `stop` closes it, and turns automatic backfill off. */
export function backfill(
  env: GameContext,
  access: GameAccess,
  { stop }: v.InferOutput<typeof BackfillRequest>,
): ServerReply {
  return onGame(env, access, (tx, game) => {
    const next = stop ? withoutBackfill(game) : withBackfill(env, game);
    if (next instanceof Refusal) throw next;
    return saveGame(env, tx, game, next);
  });
}

export function withoutBackfill(game: Game): Game {
  return { ...(game.backfill ? withUpdate(game, "BACKFILL_CANCELLED") : game), auto_backfill: "off" };
}

/** The game with a new backfill request, or why it can have none. */
export function withBackfill(env: GameContext, game: Game): Game | Refusal {
  const queue = game.queue === undefined ? undefined : env.settings.queues.get(game.queue);
  if (!queue)
    return new Refusal("conflict", "only a game from a queue can be backfilled. Use odin_fleet_join for this one.");
  if (freeSeats(game) <= 0) return new Refusal("no_capacity", "the game has no free seat. Report who has left first.");
  const typical = typicalAttributes(game) ?? {};
  const missing = queue.ruleSet.attributes.find((it) => (own(typical, it.name) ?? it.default) === undefined);
  if (missing) {
    return new Refusal(
      "conflict",
      `the game's players lack the attribute ${quote(missing.name)}, which the rule set now needs. Give it a default.`,
    );
  }
  const now = env.now();
  const deadline = now + queue.request_timeout_seconds * SECOND;
  return { ...game, backfill: { ticket_id: env.crypto.uuid(), started_at: now, deadline } };
}

/** Ends the game for its players at once. The server stays claimed until ODIN shows it idle. */
export function finish(
  env: GameContext,
  access: GameAccess,
  { outcome }: v.InferOutput<typeof FinishRequest>,
): ServerReply {
  return onGame(env, access, (tx, game) => {
    if (game.state === "PLACING") throw new Refusal("conflict", "the game has not started yet. Try again in a moment.");
    const { claim, game_id } = game;
    const grace = access.claimId === undefined ? 0 : IDLE_GRACE;
    if (claim) awaitIdle(env, tx, { ...claim, game_id, outcome: outcome ?? "" }, grace);
    return closeGame(env, tx, game, "finished", { outcome: outcome || undefined });
  });
}

/** Applies `change` if the game is live, and answers with the game as it then is. */
function onGame(
  env: GameContext,
  { gameId, claimId }: GameAccess,
  change: (tx: Transaction, game: Game) => Game,
): ServerReply {
  return env.store.transact((tx) => {
    const found = tx.get(games, gameId);
    if (found?.hosting !== "fleet")
      throw new Refusal("not_found", "there is no such game on a server. End it and report idle.");
    if (claimId !== undefined && found.claim?.claim_id !== claimId) {
      throw new Refusal("permission_denied", "the game was taken from this server. End it and report idle.");
    }
    const game = isLive(found) ? change(tx, found) : found;
    return { state: game.state, reason: game.reason, game: briefingOf(game) };
  });
}
