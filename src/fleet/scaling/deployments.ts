import { emit } from "../../events/emit.js";
import { type Conclusion, DONE, type JobHandler, JobKind } from "../../runtime/jobs/job.js";
import type { Collection } from "../../runtime/storage/collection.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { ALLOCATOR } from "../../runtime/workers/names.js";
import { type Millis, SECOND } from "../../util/time.js";
import type { FleetContext } from "../context.js";
import { OdinClient } from "../odin/client.js";
import { attempt, OdinError } from "../odin/errors.js";

export interface Decision {
  at: Millis;
  start: string[];
  stop: string[];
  grow_to?: number;
}

/** What scaling must remember about one deployment. */
export interface Scaling {
  /** The `numInstances` that we last asked for, until the list shows it. An absolute number, so asking twice adds nothing. */
  growth?: { target: number; confirmed_at?: Millis };
  /** Since when there have been more idle servers than wanted, without a break. */
  surplus_since?: Millis;
  /** ODIN said no to more servers. We do not ask again before `retry_at`. */
  refusal?: { message: string; status?: number; at: Millis; retry_at: Millis };
  /** The latest few, newest last, for admins to see. */
  decisions?: Decision[];
}

export const scalings: Collection<Scaling> = {
  name: "odin_scaling",
  format: 1,
  replaceable: true,
  follower: ALLOCATOR,
};

const grow = new JobKind<{ deployment_id: number; tries: number }>("grow");
const REFUSAL_WAIT: Millis = 600 * SECOND;
const DECISIONS_KEPT = 10;
const LONGEST_WAIT: Millis = 30 * SECOND;

export function updateScaling(tx: Transaction, deploymentId: number, change: Scaling): void {
  tx.put(scalings, String(deploymentId), { ...tx.get(scalings, String(deploymentId)), ...change });
}

/** One request at a time for each deployment: two could overtake each other, and the lower would end games. */
export function beginGrowth(env: FleetContext, tx: Transaction, deployment_id: number, target: number): void {
  const growth = tx.get(scalings, String(deployment_id))?.growth;
  if (growth && growth.confirmed_at === undefined) return;
  updateScaling(tx, deployment_id, { growth: { target } });
  grow.post(env, tx, { deployment_id, tries: 0 });
}

/** Once the list shows the growth. If it were kept, servers that somebody later removes would count as still to come. */
export function forgetGrowth(env: FleetContext, deploymentId: number, known: Scaling, listed: number): void {
  const isGrown = ({ growth }: Scaling = {}): boolean => growth?.confirmed_at !== undefined && listed >= growth.target;
  if (!isGrown(known)) return;
  env.store.transact((tx) => {
    if (isGrown(tx.get(scalings, String(deploymentId)))) updateScaling(tx, deploymentId, { growth: undefined });
  });
}

export function noteDecision(
  env: FleetContext,
  tx: Transaction,
  deployment_id: number,
  decision: Omit<Decision, "at">,
): void {
  const before = tx.get(scalings, String(deployment_id))?.decisions ?? [];
  updateScaling(tx, deployment_id, { decisions: [...before, { ...decision, at: env.now() }].slice(-DECISIONS_KEPT) });
  emit(env, tx, () => ({ type: "ScalingDecided", detail: { deployment_id, ...decision } }));
}

/** Logs a refusal once, however often it is repeated, and holds off further growth. */
export function noteRefusal(
  env: FleetContext,
  tx: Transaction,
  deploymentId: number,
  { message, status }: OdinError,
): void {
  const now = env.now();
  const before = tx.get(scalings, String(deploymentId))?.refusal;
  tx.afterCommit(() => env.metrics.count("scaling_refusals_total", {}));
  // Orders that were under way together may be refused one by one, and none may cut the wait after a 402 short.
  if (before?.status === 402 && status !== 402 && now < before.retry_at) return;
  const isRepeat = before?.status === status && now < before.retry_at + REFUSAL_WAIT;
  // Any refusal but the plan's is likely to pass, as when the deployment is still busy with its last change.
  const wait = status === 402 ? REFUSAL_WAIT : 10 * SECOND;
  updateScaling(tx, deploymentId, {
    refusal: { message, status, at: isRepeat ? before.at : now, retry_at: now + wait },
  });
  if (isRepeat) return;
  emit(env, tx, () => ({ type: "ScalingRefused", detail: { deployment_id: deploymentId, message } }));
  tx.afterCommit(() =>
    env.log.error(`Scaling cannot add servers: ${message}`, { deployment_id: String(deploymentId) }),
  );
}

export function growHandler(env: FleetContext): JobHandler {
  return grow.handledBy(({ deployment_id, tries }): Conclusion => {
    const asked = env.store.get(scalings, String(deployment_id))?.growth?.target;
    if (asked === undefined) return DONE;
    // The settings may have changed over a restart.
    const most = env.settings.scaling.find((config) => config.deployment_id === deployment_id)?.max ?? 0;
    const result = attempt(() => resize(env, deployment_id, Math.min(asked, most)));
    if (!(result instanceof OdinError)) {
      return (tx) => updateScaling(tx, deployment_id, { growth: { target: result, confirmed_at: env.now() } });
    }
    if (result.isTransient) {
      return (tx) =>
        grow.post(env, tx, { deployment_id, tries: tries + 1 }, result.delayAfter(tries + 1, LONGEST_WAIT));
    }
    return (tx) => {
      updateScaling(tx, deployment_id, { growth: undefined });
      noteRefusal(env, tx, deployment_id, result);
    };
  });
}

/** Never lowers the count: ODIN does not say which servers that removes. Returns the count that now holds. */
function resize(env: FleetContext, id: number, target: number): number {
  const client = OdinClient.forWorker(env);
  const { name, numInstances, isAutoscaled } = client.getDeployment(id);
  // safeguard(never-shrink): a lower count would have ODIN remove servers that have games.
  if (numInstances >= target) return numInstances;
  if (isAutoscaled)
    throw new OdinError("conflict", `ODIN's own autoscaler is on for deployment ${id}. Use it or ours, not both.`, 409);
  client.resizeDeployment(id, {
    name,
    // safeguard(absolute-count): a repeat of this request must not add servers again.
    numInstances: target,
  });
  return target;
}
