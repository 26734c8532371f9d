import { type ClaimRef, gameClaimsOf, isAllocated } from "../fleet/claim.js";
import { applyToUse, claims, getClaim, getUse, rewriteUse } from "../fleet/claims.js";
import { callServer, describeFailure } from "../fleet/control.js";
import { bootIdOf, patchAndRead } from "../fleet/evidence.js";
import { sparingLabels } from "../fleet/labels.js";
import { OdinError } from "../fleet/odin/errors.js";
import { setAside } from "../fleet/reclaim.js";
import { servers, UNUSABLE_REASON } from "../fleet/server.js";
import { type HttpReply, isSuccess } from "../nakama/http.js";
import type { JobDispatcher } from "../runtime/jobs/dispatcher.js";
import type { Steps } from "../runtime/jobs/job.js";
import type { Feed } from "../runtime/storage/feed.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import type { JsonObject } from "../util/json.js";
import { type Millis, SECOND } from "../util/time.js";
import { type Briefing, briefingMetadata, briefingOf } from "./briefing.js";
import type { GameContext } from "./context.js";
import { type Game, games } from "./game.js";
import { gameAfter, saveGame } from "./lifecycle.js";
import { withAutoBackfill } from "./roster.js";
import { serverToken } from "./server-token.js";

/** Marks a claimed server as occupied, tells it its game, and only then tells the players. Safe to repeat. */
interface HandOver extends ClaimRef {
  game_id: string;
  odin_failures?: number;
}

interface HandOverOrder extends HandOver {
  briefing: Briefing;
  /** What differs from server to server in the metadata that is written. */
  extras: JsonObject;
  is_allocated: boolean;
}

type HandOverReport =
  | { type: "started"; server: NonNullable<Game["server"]>; boot_id?: string }
  /** ODIN's autoscaler has to hear of the game first. */
  | { type: "unallocated" }
  | { type: "retry"; odin_failures: number; delay: Millis }
  | { type: "failed"; reason: string; isServersFault: boolean };

const HAND_OVER = "hand_over";

/** After this many failed writes the trouble may lie with this one server, so the game tries another. */
const MOST_ODIN_FAILURES = 3;
const LONGEST_WAIT: Millis = 5 * SECOND;
const TOO_LATE = "its game was over before it started.";

/** A claim that is `handing_over` is its own job. */
export function followHandOvers(env: GameContext, feed: Feed, jobs: JobDispatcher): void {
  const isHandingOver = (serverId: string): boolean => feed.peek(claims, serverId)?.claim?.state === "handing_over";
  feed.follow(claims, (server_id, use) => {
    if (use?.claim?.state !== "handing_over" || !isAllocated(use)) return;
    const { claim_id, game_id } = use.claim;
    jobs.offer<HandOver>(HAND_OVER, claim_id, { server_id, claim_id, game_id });
  });
  // Another process may have begun these. Once the claim has a new version, its late result cannot be stored.
  env.store.transactEach([...feed.keys(claims)].filter(isHandingOver), rewriteUse);
}

export function handOverSteps(env: GameContext): Steps<HandOver, HandOverOrder | null, HandOverReport> {
  return {
    kind: HAND_OVER,
    brief: (args, feed) => {
      const { server_id, claim_id, game_id, odin_failures } = args;
      // Another worker's claim can be heard of before its game.
      const game = feed.peek(games, game_id) ?? env.store.get(games, game_id);
      const use = feed.peek(claims, server_id);
      if (!isWaitingFor(game, args) || use?.claim?.claim_id !== claim_id) return null;
      const listed = feed.peek(servers, server_id);
      const { written: extras, standIns } = sparingLabels(env.settings, listed, game.setup);
      if (listed?.control_url === undefined) Object.assign(extras, briefingMetadata(game));
      // A count that was reported for an earlier game would otherwise stand for this one.
      if (typeof listed?.instance.metadata.player_count === "number") extras.player_count = null;
      return {
        server_id,
        claim_id,
        game_id,
        odin_failures,
        briefing: Object.assign(briefingOf(game), standIns),
        extras,
        is_allocated: use.allocation === "held",
      };
    },
    // safeguard(hand-over-as-job): a throw here is tried again, and strands no claim.
    run: (order) => (order ? carryOut(env, order) : failed(TOO_LATE)),
    conclude: (tx, args, report) => {
      if (getClaim(tx, args)?.state !== "handing_over") return undefined;
      const found = tx.get(games, args.game_id);
      const game = isWaitingFor(found, args) ? found : undefined;
      if (report.type === "failed") giveUp(env, tx, args, game, report);
      else if (!game) giveUp(env, tx, args, game, failed(TOO_LATE));
      else if (report.type === "started") activate(env, tx, args, game, report);
      else if (report.type === "unallocated") {
        const allocation = getUse(tx, args.server_id).allocation ? "asked" : "wanted";
        applyToUse(env, tx, args.server_id, { type: "allocate", allocation });
      } else return { args: { ...args, odin_failures: report.odin_failures }, delay: report.delay };
      return undefined;
    },
  };
}

function carryOut(env: GameContext, order: HandOverOrder): HandOverReport {
  const { match_id, user_ids } = order.briefing;
  const server = patchAndRead(env, order, { instance_state: "occupied", match_id, user_ids, ...order.extras });
  if (server instanceof OdinError) return afterOdinError(order, server);
  const { control_url, place, [UNUSABLE_REASON]: unusableReason, instance } = server;
  const { connection_info, location } = instance;
  if (unusableReason !== undefined || !connection_info) return failed(unusableReason ?? "it has no address.");
  const status = server.autoscaling?.status;
  if (status === "shutdown" || status === "unhealthy") return failed(`ODIN's autoscaler has it as ${status}.`);
  if (server.autoscaling && !(status === "allocated" && order.is_allocated)) return { type: "unallocated" };

  const reply = control_url === undefined ? undefined : startOn(env, control_url, order);
  if (reply && !isSuccess(reply)) return failed(describeFailure("/match/start", reply), true);
  return { type: "started", server: { connection_info, location, place, control_url }, boot_id: bootIdOf(server) };
}

function startOn(env: GameContext, controlUrl: string, { briefing, game_id, claim_id }: HandOverOrder): HttpReply {
  const { nakama_url, heartbeat_timeout_seconds, hand_over_timeout_seconds } = env.settings.fleet;
  const body = {
    ...briefing,
    nakama_token: serverToken(env, { gameId: game_id, claimId: claim_id }),
    nakama_url,
    heartbeat_seconds: heartbeat_timeout_seconds / 6,
  };
  const began = env.now();
  const reply = callServer(env, controlUrl, "/match/start", body);
  // A connection that dropped early may have lost only the reply, and the same game twice does no harm.
  const wasDropped = reply.status === 0 && env.now() - began < (hand_over_timeout_seconds * SECOND) / 2;
  return wasDropped ? callServer(env, controlUrl, "/match/start", body) : reply;
}

function afterOdinError(args: HandOver, error: OdinError): HandOverReport {
  // Being told to wait is no failure: another server would fare no better.
  const odin_failures = (args.odin_failures ?? 0) + (error.retryAfter > 0 ? 0 : 1);
  if (!error.isTransient || odin_failures >= MOST_ODIN_FAILURES) return failed(error.detail);
  return { type: "retry", odin_failures, delay: error.delayAfter(odin_failures, LONGEST_WAIT) };
}

function failed(reason: string, isServersFault: boolean = false): HandOverReport & { type: "failed" } {
  return { type: "failed", reason, isServersFault };
}

function activate(
  env: GameContext,
  tx: Transaction,
  { server_id, claim_id, game_id }: HandOver,
  game: Game,
  { server, boot_id }: HandOverReport & { type: "started" },
): void {
  applyToUse(env, tx, server_id, { type: "play", claim_id, game_id, player_count: game.players.length, boot_id });
  const active = gameAfter(env, game, { type: "start", server });
  saveGame(
    env,
    tx,
    game,
    withAutoBackfill(active, env.now(), () => env.crypto.uuid()),
  );
}

/** For a server that ODIN's autoscaler will not let us have: the games that have not started on it go elsewhere. */
export function withdrawGames(env: GameContext, tx: Transaction, server_id: string, reason: string): void {
  for (const { claim_id, game_id } of gameClaimsOf(getUse(tx, server_id))) {
    const args = { server_id, claim_id, game_id };
    const game = tx.get(games, game_id);
    if (game?.state !== "ACTIVE") giveUp(env, tx, args, isWaitingFor(game, args) ? game : undefined, failed(reason));
  }
}

/** Sets the server aside, and puts the game back at its old place among the waiting games. */
function giveUp(
  env: GameContext,
  tx: Transaction,
  args: HandOver,
  game: Game | undefined,
  { reason, isServersFault }: HandOverReport & { type: "failed" },
): void {
  setAside(env, tx, { ...args, outcome: "cancelled" }, reason, isServersFault);
  if (game) saveGame(env, tx, game, gameAfter(env, game, { type: "unclaim" }));
}

function isWaitingFor<Found extends Game>(game: Found | undefined, { claim_id }: HandOver): game is Found {
  return game?.state === "PLACING" && game.claim?.claim_id === claim_id;
}
