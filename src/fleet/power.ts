import { type Conclusion, DONE, type JobHandler, JobKind } from "../runtime/jobs/job.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { backOff, type Millis, SECOND } from "../util/time.js";
import type { ClaimRef } from "./claim.js";
import { applyToUse, getClaim, getUse, release } from "./claims.js";
import type { FleetContext } from "./context.js";
import { patchAndRead } from "./evidence.js";
import { OdinClient } from "./odin/client.js";
import { attempt, OdinError } from "./odin/errors.js";
import { noteRefusal } from "./scaling/deployments.js";
import { type Server, servers, stateOf } from "./server.js";

/** Starts and stops servers. Each is done under a claim, so neither can meet a game. */

interface Start extends ClaimRef {
  deployment_id: number;
  /** The old `instance_state` is wiped. That must not happen again once the server may be up. */
  wiped?: boolean;
  tries?: number;
}

interface Stop extends ClaimRef {
  /** Scaling stops only a server that is idle; an admin may stop any. */
  only_if_idle: boolean;
  /** Until then ODIN may carry out an order to start, so a server that is down need not stay so. */
  may_start_until?: Millis;
  /** `ordered`: ODIN may have taken an order to stop, and may carry it out at any time. */
  phase?: "ordered" | "down";
  /** What came of the orders so far. Once one was accepted, it stays so. */
  answer?: "failed" | "accepted";
  tries?: number;
}

export const start = new JobKind<Start>("start");
export const stop = new JobKind<Stop>("stop");
const giveUpStarting = new JobKind<ClaimRef>("give_up_starting");
const LONGEST_WAIT: Millis = 30 * SECOND;

/** Holds a server that ODIN is bringing up until it reports idle, or until its time is up. */
export function beginStarting(
  env: FleetContext,
  tx: Transaction,
  { server_id, claim_id }: ClaimRef,
  isRestart: boolean = false,
): void {
  applyToUse(env, tx, server_id, { type: "start", claim_id, isRestart });
  giveUpStarting.post(env, tx, { server_id, claim_id }, env.settings.fleet.start_timeout_seconds * SECOND);
}

export function powerHandlers(env: FleetContext): JobHandler[] {
  const whileClaimed =
    <Args extends ClaimRef>(run: (env: FleetContext, args: Args) => Conclusion) =>
    (args: Args): Conclusion => {
      if (!env.store.transact((tx) => getClaim(tx, args))) return DONE;
      const conclude = run(env, args);
      return (tx) => getClaim(tx, args) && conclude(tx);
    };
  return [
    start.handledBy(whileClaimed(startServer)),
    stop.handledBy(whileClaimed(stopServer)),
    giveUpStarting.handledBy((ref) => (tx) => release(env, tx, ref)),
  ];
}

function startServer(env: FleetContext, args: Start): Conclusion {
  const failed = (error: OdinError): Conclusion => {
    const tries = (args.tries ?? 0) + 1;
    if (error.isTransient)
      return (tx) => start.post(env, tx, { ...args, tries }, error.delayAfter(tries, LONGEST_WAIT));
    return (tx) => {
      release(env, tx, args);
      noteRefusal(env, tx, args.deployment_id, error);
    };
  };
  const server = patchAndRead(env, args);
  if (server instanceof OdinError) return failed(server);
  if (server.power !== "stopped") return (tx) => beginStarting(env, tx, args);
  if (!args.wiped) {
    // Metadata outlives a stop, and an old `idle` would let a game onto the server before it listens.
    const wiped = patchAndRead(env, args, { instance_state: "starting" });
    return wiped instanceof OdinError ? failed(wiped) : (tx) => start.post(env, tx, { ...args, wiped: true });
  }
  const failure = attempt(() => OdinClient.forWorker(env).order(args.server_id, "start"));
  return failure instanceof OdinError ? failed(failure) : (tx) => beginStarting(env, tx, args);
}

/** Once an order may have reached ODIN, the claim holds until the server is seen down, however long that takes. */
function stopServer(env: FleetContext, args: Stop): Conclusion {
  const { server_id, phase, answer } = args;
  const tries = (args.tries ?? 0) + 1;
  const free: Conclusion = (tx) => release(env, tx, args);
  const again =
    (change: Partial<Stop>, wait: Millis = backOff(tries, 250, LONGEST_WAIT)): Conclusion =>
    (tx) =>
      stop.post(env, tx, { ...args, ...change, tries }, wait);

  const server = patchAndRead(env, args);
  if (server instanceof OdinError)
    return server.status === 404 ? free : again({}, server.delayAfter(tries, LONGEST_WAIT));
  if (server.autoscaling) return shutDown(env, args, server, again);
  if (server.power === "stopped") {
    if (answer === undefined && env.now() < (args.may_start_until ?? 0)) return again({});
    // So that its old `idle` is not trusted when somebody starts it by hand.
    if (stateOf(server) !== "stopped" && patchAndRead(env, args, { instance_state: "stopped" }) instanceof OdinError)
      return again({ phase: "down" });
    return env.store.get(servers, server_id)?.power === "running"
      ? again({ phase: "down" })
      : (tx) => release(env, tx, args, "stop");
  }
  // safeguard(release-when-down): a server that has stopped is not left claimed.
  if (phase === "down") return free;
  if (phase === undefined) {
    return (tx) => {
      const claim = getClaim(tx, args);
      const isDeleted = claim?.state === "stopping" && claim.is_deleted;
      // A sync server's `instance_state` is only our own report, and its claim says that it has no game.
      const isIdle = getUse(tx, server_id).sync !== undefined || stateOf(server) === "idle";
      if (args.only_if_idle && !isDeleted && !isIdle) free(tx);
      // Stored before the order is sent, so that a crash cannot hide that it was.
      else stop.post(env, tx, { ...args, phase: "ordered", tries: 0 });
    };
  }
  const failure = attempt(() => OdinClient.forWorker(env).order(server_id, "stop"));
  // safeguard(claimed-until-down): a server that is about to stop must not be given a game.
  if (!(failure instanceof OdinError)) return again({ answer: "accepted" });
  // A token that may not stop servers cannot have got an unanswered order through either.
  const isHopeless = failure.status === 403 && answer !== "accepted";
  if (isHopeless || answer === undefined)
    env.log.error(`A server could not be stopped: ${failure.message}`, { server_id });
  return isHopeless ? free : again({ answer: answer ?? "failed" }, failure.delayAfter(tries, LONGEST_WAIT));
}

/** ODIN's autoscaler may undo a stop, and replaces a server that is shut down. Our scaling leaves such a server alone. */
function shutDown(
  env: FleetContext,
  args: Stop,
  { autoscaling }: Server,
  again: (change: Partial<Stop>) => Conclusion,
): Conclusion {
  const free: Conclusion = (tx) => release(env, tx, args, "stop");
  if (args.only_if_idle && args.phase === undefined) return (tx) => release(env, tx, args);
  const listed = env.store.get(servers, args.server_id)?.autoscaling?.status;
  if (args.answer === "accepted") return autoscaling?.status === "shutdown" && listed === "ready" ? again({}) : free;
  const failure = attempt(() => OdinClient.forWorker(env).autoscale(args.server_id, "shutdown"));
  if (!(failure instanceof OdinError)) return again({ answer: "accepted" });
  if (args.answer === undefined)
    env.log.error(`A server could not be stopped: ${failure.message}`, { server_id: args.server_id });
  return failure.status === 403 ? (tx) => release(env, tx, args) : again({ answer: "failed" });
}
