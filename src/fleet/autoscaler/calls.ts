import type { Steps } from "../../runtime/jobs/job.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { type Millis, SECOND } from "../../util/time.js";
import { type Allocation, NEVER_USED } from "../claim.js";
import { applyToUse, claims, getClaim, getUse, release } from "../claims.js";
import type { FleetContext } from "../context.js";
import { patchAndRead } from "../evidence.js";
import { OdinClient } from "../odin/client.js";
import { attempt, OdinError } from "../odin/errors.js";
import { autoscalerStatusOf, type Server, servers, toServer } from "../server.js";
import { type Duty, dutyOf } from "./duties.js";

export const AUTOSCALER_CALL = "autoscaler_call";

export interface AutoscalerCall {
  server_id: string;
  failures?: number;
}

interface CallOrder extends AutoscalerCall {
  duty: Duty;
  allocation?: Allocation;
  /** Of the claim under which `ready` is sent. */
  claim_id?: string;
  /** Tells the run of a sync server that the call was for from a later one. */
  boot?: string;
}

interface CallReport {
  order: CallOrder;
  /** Absent if the server is not ours to hold. */
  allocation?: Allocation;
  /** Why its waiting games have to go elsewhere. */
  refusal?: string;
  retry_after?: Millis;
  /** It was only told to wait, which is no failure. */
  is_held_back?: boolean;
  /** It was `preparing`, and so is a new server or a new run of one. */
  is_new?: boolean;
}
type CallResult = Omit<CallReport, "order">;

const LONGEST_WAIT: Millis = 30 * SECOND;
const MOST_FAILURES = 3;

/** Does a server's next duty toward ODIN's autoscaler. A server has one such job at a time, so its calls keep their order. */
export function autoscalerSteps(
  env: FleetContext,
  withdrawGames: (tx: Transaction, serverId: string, reason: string) => void,
): Steps<AutoscalerCall, CallOrder | null, CallReport | null> {
  return {
    kind: AUTOSCALER_CALL,
    brief: (args, feed) => {
      const server = feed.peek(servers, args.server_id);
      const use = feed.peek(claims, args.server_id) ?? NEVER_USED;
      const claim_id = use.claim?.state === "readying" ? use.claim.claim_id : undefined;
      const duty = claim_id ? "ready" : server && dutyOf(server, use)?.duty;
      // safeguard(ready-under-claim): a `ready` that lands late would free a server that has its next game.
      if (!duty || (duty === "ready" && !claim_id)) return null;
      return { ...args, duty, allocation: use.allocation, claim_id, boot: use.sync?.boot };
    },
    run: (order) => order && { order, ...CALLS[order.duty](env, order) },
    conclude: (tx, { server_id, failures = 0 }, report) => {
      if (!report) return undefined;
      const { order, allocation, refusal, retry_after, is_held_back, is_new } = report;
      if (refusal !== undefined) withdrawGames(tx, server_id, refusal);
      if (retry_after !== undefined)
        return { args: { server_id, failures: failures + (is_held_back ? 0 : 1) }, delay: retry_after };
      const { claim_id } = order;
      if (claim_id !== undefined) {
        if (!getClaim(tx, { server_id, claim_id })) return undefined;
        release(env, tx, { server_id, claim_id }, is_new ? "first_ready" : "ready");
      } else if (getUse(tx, server_id).sync?.boot !== order.boot) return undefined;
      applyToUse(env, tx, server_id, { type: "allocate", allocation });
      return undefined;
    },
  };
}

const CALLS: Readonly<Record<Duty, (env: FleetContext, order: CallOrder) => CallResult>> = {
  verify(env, order): CallResult {
    const server = readNow(env, order.server_id);
    if (server instanceof OdinError) return afterError(order, server);
    const status = autoscalerStatusOf(server);
    if (status === undefined) return {};
    // ODIN's `allocate` is no lock: it also succeeds on a server that somebody else has.
    const isFree = status === "ready" || status === "preparing";
    return isFree ? { allocation: "asked" } : { refusal: `ODIN's autoscaler has it as ${status}.` };
  },

  allocate(env, order): CallResult {
    const failure = send(env, order, "allocate");
    if (!failure) return { allocation: "held" };
    return failure.status === 409 ? {} : afterError(order, failure);
  },

  ready(env, order): CallResult {
    const ref = { server_id: order.server_id, claim_id: order.claim_id ?? "" };
    const again = (error: OdinError): CallResult => {
      if (error.status === 404 || error.status === 409) return {};
      if (!order.failures && !error.isTransient)
        env.log.error(`ODIN's autoscaler could not be told that a server is ready: ${error.message}`, {
          server_id: ref.server_id,
        });
      // A `ready` that got no answer may still land, and must do so before the server has its next game.
      const quarantine = error.status === 0 ? env.settings.fleet.set_aside_seconds * SECOND : 0;
      const result = retry(order, error);
      return { ...result, retry_after: Math.max(quarantine, result.retry_after ?? 0) };
    };
    const before = patchAndRead(env, ref);
    if (before instanceof OdinError) return again(before);
    const status = autoscalerStatusOf(before);
    const isOurs = status === "allocated" && (order.allocation === "asked" || order.allocation === "held");
    if (!isOurs && status !== "preparing") return {};
    const refusal = send(env, order, "ready");
    if (refusal && refusal.status !== 409) return again(refusal);
    const after = isOurs ? patchAndRead(env, ref) : undefined;
    if (after instanceof OdinError) return again(after);
    // ODIN does not promise a way back from `allocated`. If there is none, the server is replaced.
    const failure = after?.autoscaling?.status === "allocated" ? send(env, order, "shutdown") : undefined;
    return failure ? again(failure) : { is_new: status === "preparing" };
  },

  shutdown(env, order): CallResult {
    // The list may be old, and the id may be a new server's by now.
    const server = readNow(env, order.server_id);
    if (server instanceof OdinError) return server.status === 404 ? {} : retry(order, server);
    const status = server.autoscaling?.status;
    const isDue =
      (status === "ready" || status === "allocated") &&
      (order.boot || server.instance.metadata.instance_state === "stopping");
    const failure = isDue ? send(env, order, "shutdown") : undefined;
    return failure?.isTransient ? retry(order, failure) : {};
  },
};

/** ODIN's reads can lag, and its reply to a write cannot. */
function readNow(env: FleetContext, id: string): Server | OdinError {
  return attempt(() => toServer(env, OdinClient.forWorker(env).patchMetadata(id, {})));
}

function send(
  env: FleetContext,
  { server_id }: CallOrder,
  verb: "ready" | "allocate" | "shutdown",
): OdinError | undefined {
  const result = attempt(() => OdinClient.forWorker(env).autoscale(server_id, verb));
  return result instanceof OdinError ? result : undefined;
}

function retry({ failures = 0 }: CallOrder, error: OdinError): CallResult {
  if (error.retryAfter > 0) return { retry_after: error.spreadWait, is_held_back: true };
  return { retry_after: error.delayAfter(failures + 1, LONGEST_WAIT) };
}

/** Being told to wait is no failure of this server's: another would fare no better. */
function afterError(order: CallOrder, error: OdinError): CallResult {
  const isHopeless = !error.isTransient || (error.retryAfter === 0 && (order.failures ?? 0) + 1 >= MOST_FAILURES);
  return { ...retry(order, error), refusal: isHopeless ? error.detail : undefined };
}
