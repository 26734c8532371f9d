import type { Env } from "../env.js";
import { type ClaimRef, claims, getClaim, updateUse } from "../fleet/claims.js";
import { callServer, describeFailure } from "../fleet/control.js";
import { bootIdOf, probe } from "../fleet/evidence.js";
import type { ConnectionInfo } from "../fleet/instance.js";
import { OdinError } from "../fleet/odin/errors.js";
import { setAside } from "../fleet/recall.js";
import { type Server, servers } from "../fleet/server.js";
import { type HttpReply, isSuccess } from "../nakama/http.js";
import type { Transaction } from "../nakama/storage/transaction.js";
import { type Conclusion, DONE, type ErrandHandler, ErrandKind } from "../nakama/workers/errands.js";
import { type Millis, SECOND } from "../util/time.js";
import { briefingMetadata, briefingOf } from "./briefing.js";
import { type Game, games } from "./game.js";
import { saveGame, userIdsOf } from "./lifecycle.js";
import { withAutoBackfill } from "./roster.js";
import { serverToken } from "./server-token.js";

/** Marks a claimed server as occupied, tells it its game, and only then tells the players. Safe to repeat. */
interface HandOver extends ClaimRef {
  game_id: string;
  odin_failures?: number;
}

export const handOver = new ErrandKind<HandOver>("hand_over");

/** After this many failed writes the trouble may lie with this one server, so the game tries another. */
const MOST_ODIN_FAILURES = 3;
const LONGEST_WAIT: Millis = 5 * SECOND;

export function handOverHandler(env: Env): ErrandHandler {
  return handOver.handledBy((args): Conclusion => {
    const { game, listed, isClaimed } = env.store.transact((tx) => {
      tx.prefetch(claims, [args.server_id]);
      tx.prefetch(servers, [args.server_id]);
      const game = waitingGame(tx, args);
      return { game, listed: tx.get(servers, args.server_id), isClaimed: getClaim(tx, args)?.state === "handing_over" };
    });
    if (!isClaimed) return DONE;
    if (!game) return giveUp(env, args, "its game was over before it started.", false);

    const server = probe(env, args, {
      instance_state: "occupied",
      match_id: game.game_id,
      ...game.setup,
      user_ids: userIdsOf(game),
      ...(listed?.control_url === undefined && briefingMetadata(game)),
      // A count that was reported for an earlier game would otherwise stand for this one.
      ...(typeof listed?.instance.metadata.player_count === "number" && { player_count: null }),
    });
    if (server instanceof OdinError) return afterOdinError(env, args, server);
    const address = server.instance.connection_info;
    if (server.flaw !== undefined || !address) return giveUp(env, args, server.flaw ?? "it has no address.", false);

    const reply = server.control_url === undefined ? undefined : startOn(env, server.control_url, game, args);
    if (reply && !isSuccess(reply)) return giveUp(env, args, describeFailure("/match/start", reply), true);
    return (tx) => activate(env, tx, args, server, address);
  });
}

function startOn(env: Env, controlUrl: string, game: Game, { claim_id }: ClaimRef): HttpReply {
  const { nakama_url, heartbeat_timeout_seconds, hand_over_timeout_seconds } = env.settings.fleet;
  const body = {
    ...briefingOf(game),
    nakama_token: serverToken(env, { gameId: game.game_id, claimId: claim_id }),
    nakama_url,
    heartbeat_seconds: heartbeat_timeout_seconds / 6,
  };
  const began = env.now();
  const reply = callServer(env, controlUrl, "/match/start", body);
  // A connection that dropped early may have lost only the reply, and the same game twice does no harm.
  const wasDropped = reply.status === 0 && env.now() - began < (hand_over_timeout_seconds * SECOND) / 2;
  return wasDropped ? callServer(env, controlUrl, "/match/start", body) : reply;
}

function activate(env: Env, tx: Transaction, args: HandOver, server: Server, connection_info: ConnectionInfo): void {
  tx.prefetch(claims, [args.server_id]);
  const game = waitingGame(tx, args);
  if (getClaim(tx, args)?.state !== "handing_over") return;
  if (!game) {
    giveUp(env, args, "its game was over before it started.", false)(tx);
    return;
  }
  const now = env.now();
  const { claim_id, game_id } = args;
  const player_count = game.players.length;
  updateUse(env, tx, server.id, {
    claim: { state: "playing", claim_id, game_id, since: now, player_count, boot_id: bootIdOf(server) },
  });
  const active: Game = {
    ...game,
    state: "ACTIVE",
    deadline: now + env.settings.fleet.max_game_seconds * SECOND,
    server: {
      connection_info,
      location: server.instance.location,
      place: server.place,
      control_url: server.control_url,
    },
  };
  saveGame(
    env,
    tx,
    game,
    withAutoBackfill(active, now, () => env.crypto.uuid()),
  );
}

function afterOdinError(env: Env, args: HandOver, error: OdinError): Conclusion {
  // Being told to wait is no failure: another server would fare no better.
  const odin_failures = (args.odin_failures ?? 0) + (error.retryAfter > 0 ? 0 : 1);
  if (!error.isTransient || odin_failures >= MOST_ODIN_FAILURES) return giveUp(env, args, error.detail, false);
  return (tx) => handOver.post(env, tx, { ...args, odin_failures }, error.delayAfter(odin_failures, LONGEST_WAIT));
}

/** Sets the server aside, and puts the game back at its old place in the line. */
function giveUp(env: Env, args: HandOver, reason: string, isServersFault: boolean): Conclusion {
  return (tx) => {
    const game = waitingGame(tx, args);
    if (getClaim(tx, args)?.state !== "handing_over") return;
    setAside(env, tx, { ...args, outcome: "cancelled" }, reason, isServersFault);
    if (!game) return;
    // A server whose answer was lost may have reported already, and that must not count for the next one.
    const players = game.players.map((seat) => ({ ...seat, status: "reserved" as const, until: undefined }));
    saveGame(env, tx, game, { ...game, players, claim: undefined, heartbeat_at: undefined, backfill: undefined });
  };
}

function waitingGame(tx: Transaction, { game_id, claim_id }: HandOver): Game | undefined {
  const game = tx.get(games, game_id);
  return game?.state === "PLACING" && game.claim?.claim_id === claim_id ? game : undefined;
}
