import { capacityOf, isAllocated, type ServerUse, slotsOf } from "../../fleet/claim.js";
import { applyToClaim, applyToUse, changeSync, getUse, release } from "../../fleet/claims.js";
import { servers } from "../../fleet/server.js";
import { addressOf } from "../../fleet/sync/addresses.js";
import {
  type GameSlot,
  isNextInLine,
  nextCallAfter,
  playingPeriod,
  SHORT_PERIOD,
  SHORTEST_PERIOD,
} from "../../fleet/sync/state.js";
import type { TokenHolder } from "../../fleet/sync/tokens.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { Refusal } from "../../util/errors.js";
import type { Millis } from "../../util/time.js";
import { briefingOf } from "../briefing.js";
import type { GameContext } from "../context.js";
import { type Game, games, isLive } from "../game.js";
import { closeGame, gameAfter, saveGame } from "../lifecycle.js";
import { CROWD_ATTEMPTS } from "../player-calls.js";
import { freeSeats, withAutoBackfill, withConnected, withoutPlayers } from "../roster.js";
import { saveSeats, seatDeadline } from "../seats.js";
import { withBackfill, withoutBackfill } from "../server-calls.js";
import { dueKeyOf, identifyCaller } from "./caller.js";
import { register } from "./register.js";
import type { ListedGame, SyncReply, SyncRequest } from "./requests.js";
import { gameIn, takeGameAway } from "./slots.js";

const DUE_KEPT_SECONDS = 3600;

/** Both sides state all that they know, so a call that is lost, repeated or late does no harm. Only news is written. */
export function syncServer(env: GameContext, request: SyncRequest, holder: TokenHolder | undefined): SyncReply {
  const listed = request.games ?? [];
  const reply = env.store.transact((tx): SyncReply | Refusal => {
    if (listed.length > 0)
      tx.prefetch(
        games,
        listed.map(({ game_id }) => game_id),
      );
    const { id, boot, ...caller } = identifyCaller(env, tx, request, holder);
    const capacity = request.capacity ?? 1;
    const refusal = caller.isKnown ? undefined : register(env, tx, { id, boot, ...caller }, capacity);
    if (refusal) return refusal;
    noteServer(env, tx, id, capacity, request.stopping === true);
    const briefings = slotsOf(getUse(tx, id)).length > 0 ? noteGames(env, tx, id, listed) : [];
    const next_sync_ms = waitOf(env, id, getUse(tx, id), briefings);
    tx.afterCommit(() => env.cache.put(dueKeyOf(id, boot), env.now() + next_sync_ms, DUE_KEPT_SECONDS));
    return { instance_id: id, games: briefings, next_sync_ms };
  }, CROWD_ATTEMPTS);
  if (reply instanceof Refusal) throw reply;
  return reply;
}

function noteServer(env: GameContext, tx: Transaction, id: string, capacity: number, isStopping: boolean): void {
  const use = getUse(tx, id);
  const { sync } = use;
  if (use.capacity !== capacity) applyToUse(env, tx, id, { type: "sync", change: {}, capacity });
  if (isStopping && !sync?.is_stopping) changeSync(env, tx, id, { is_stopping: true });
  if (sync?.silent_since !== undefined) changeSync(env, tx, id, { silent_since: undefined, ...awake(env) });
}

/** The server is on the line now, so it can be next in line at no cost. The allocator thins the line out. */
function awake(env: GameContext): { period: Millis; awake_at: Millis } {
  return { period: SHORTEST_PERIOD, awake_at: env.now() };
}

function noteGames(env: GameContext, tx: Transaction, id: string, listed: readonly ListedGame[]): SyncReply["games"] {
  const slots = slotsOf(getUse(tx, id));
  tx.prefetch(
    games,
    slots.map(({ game_id }) => game_id),
  );
  const briefings = slots.flatMap((slot): SyncReply["games"] => {
    const report = listed.find(({ game_id }) => game_id === slot.game_id);
    const game = noteGame(env, tx, id, slot, report);
    if (!game || !isLive(game)) return [];
    const refusal = report?.backfill && !game.backfill ? withBackfill(env, game) : undefined;
    return [refusal instanceof Refusal ? { ...briefingOf(game), backfill_refusal: refusal.message } : briefingOf(game)];
  });
  if (slotsOf(getUse(tx, id)).length < slots.length) changeSync(env, tx, id, awake(env));
  return briefings;
}

/** Gives the game as the server is to hear of it, if at all. */
function noteGame(
  env: GameContext,
  tx: Transaction,
  server_id: string,
  slot: GameSlot,
  report: ListedGame | undefined,
): Game | undefined {
  const ref = { server_id, claim_id: slot.claim_id };
  const use = getUse(tx, server_id);
  let game: Game | undefined = gameIn(tx, slot);
  const isOffered = slot.state === "offered";
  if (!game || (isOffered && !report && use.sync?.is_stopping)) {
    release(env, tx, ref);
    takeGameAway(env, tx, game, "server_stopped");
    return undefined;
  }
  if (isOffered && !isAllocated(use)) return undefined;
  // safeguard(late-sync): a call that lacks a game may be older than that game, and so ends nothing.
  if (!isOffered) applyToClaim(env, tx, ref, { type: "miss", isMissing: !report });
  if (!report) return game;
  if (isOffered) game = start(env, tx, ref, game);
  if (game?.state !== "ACTIVE") return game;
  if (!report.finish) return noteSeats(env, tx, game, report);
  const { outcome, result } = report.finish;
  applyToClaim(env, tx, ref, { type: "end_game", game_id: game.game_id });
  return closeGame(env, tx, game, "finished", { outcome: outcome || undefined, result: result ?? undefined });
}

function start(
  env: GameContext,
  tx: Transaction,
  ref: { server_id: string; claim_id: string },
  game: Game,
): Game | undefined {
  const listed = tx.get(servers, ref.server_id);
  const connection_info = listed?.instance.connection_info;
  if (!connection_info || addressOf(listed) !== getUse(tx, ref.server_id).sync?.address) {
    release(env, tx, ref);
    takeGameAway(env, tx, game, "server_gone");
    return undefined;
  }
  const { game_id, players } = game;
  applyToClaim(env, tx, ref, { type: "play", game_id, player_count: players.length, boot_id: undefined });
  const server = { connection_info, location: listed.instance.location, place: listed.place, is_sync: true };
  const active = {
    ...withConnected(gameAfter(env, game, { type: "start", server }), [], seatDeadline(env)),
    heartbeat_at: env.now(),
  };
  return saveGame(
    env,
    tx,
    game,
    withAutoBackfill(active, env.now(), () => env.crypto.uuid()),
  );
}

function noteSeats(env: GameContext, tx: Transaction, game: Game, { connected, left, backfill }: ListedGame): Game {
  const seated = withConnected(game, connected ?? [], seatDeadline(env));
  let next = left?.length ? withoutPlayers(seated, (seat) => left.includes(seat.user_id)) : seated;
  if (backfill === false && (next.backfill || next.auto_backfill !== "off")) next = withoutBackfill(next);
  const asked = backfill && !next.backfill && freeSeats(next) > 0 ? withBackfill(env, next) : next;
  if (!(asked instanceof Refusal)) next = asked;
  return next === game ? game : saveSeats(env, tx, game, next);
}

function waitOf(env: GameContext, id: string, use: ServerUse, briefings: SyncReply["games"]): Millis {
  const { sync } = use;
  if (!sync) return SHORT_PERIOD;
  const hasRoom = sync.slots.length < capacityOf(use) && !use.draining && !sync.is_stopping;
  if (sync.slots.length === 0 && !isNextInLine(sync)) {
    const now = env.now();
    return nextCallAfter(id, sync, now) - now;
  }
  const heartbeat = playingPeriod(env.settings.fleet);
  if (sync.slots.length === 0 || (hasRoom && isNextInLine(sync)) || sync.slots.some(({ state }) => state === "offered"))
    return Math.min(heartbeat, SHORTEST_PERIOD);
  const expectsNews = hasRoom || briefings.some(({ backfill_ticket_id }) => backfill_ticket_id !== undefined);
  return expectsNews ? Math.min(heartbeat, SHORT_PERIOD) : heartbeat;
}
