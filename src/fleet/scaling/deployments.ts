import { emit } from "../../events/emit.js";
import { type Conclusion, DONE, type JobHandler, JobKind } from "../../runtime/jobs/job.js";
import type { Collection } from "../../runtime/storage/collection.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { ALLOCATOR } from "../../runtime/workers/names.js";
import { backOff, type Millis, SECOND } from "../../util/time.js";
import type { FleetContext } from "../context.js";
import { OdinClient } from "../odin/client.js";
import { attempt, OdinError } from "../odin/errors.js";
import type { Deployment } from "../odin/wire.js";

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

interface Grow {
  deployment_id: number;
  tries: number;
  /** The count of our last growth. A read that shows less lags behind it. */
  after?: number;
  /** Since when it has waited for the deployment, which is `busy` or else reads as ready and may not be. */
  waiting?: { since: Millis; is_busy: boolean };
}

const grow = new JobKind<Grow>("grow");
/** A deployment's statuses while a change is under way. */
const BUSY = ["pending", "creating", "updating", "upscaling", "downscaling", "waiting", "moving", "cloning"];
/** ODIN does not say how it refuses a change while it is busy with the last. */
const BUSY_REFUSALS = [400, 409, 422, 423];
const LONGEST_LAG: Millis = 30 * SECOND;
const BUSY_WAIT: Millis = 2 * SECOND;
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
  grow.post(env, tx, { deployment_id, tries: 0, ...(growth && { after: growth.target }) });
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
  // Any refusal but the plan's is likely to pass.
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
  return grow.handledBy((args): Conclusion => {
    const { deployment_id, tries, after = 0, waiting } = args;
    const { growth, refusal } = env.store.get(scalings, String(deployment_id)) ?? {};
    if (!growth) return DONE;
    // The settings may have changed over a restart.
    const most = env.settings.scaling.find((config) => config.deployment_id === deployment_id)?.max ?? 0;
    const target = Math.min(growth.target, most);
    const now = env.now();

    const failed =
      (error: OdinError): Conclusion =>
      (tx) => {
        if (error.isTransient)
          return grow.post(env, tx, { ...args, tries: tries + 1 }, error.delayAfter(tries + 1, LONGEST_WAIT));
        updateScaling(tx, deployment_id, { growth: undefined });
        noteRefusal(env, tx, deployment_id, error);
      };
    /** `undefined` once the wait has lasted too long to be one for a change or a lagging read, now or just before. */
    const waitQuietly = (is_busy: boolean): Conclusion | undefined => {
      const since = waiting?.is_busy === is_busy ? waiting.since : now;
      const patience = Math.min(env.settings.fleet.start_timeout_seconds * SECOND, is_busy ? Infinity : LONGEST_LAG);
      const wasRefused = refusal && BUSY_REFUSALS.includes(refusal.status ?? 0) && now < refusal.retry_at + LONGEST_LAG;
      if (now - since >= patience || wasRefused) return undefined;
      const next = { ...args, tries: tries + 1, waiting: { since, is_busy } };
      return (tx) => grow.post(env, tx, next, backOff(tries + 1, 250, BUSY_WAIT));
    };

    const deployment = attempt(() => OdinClient.forWorker(env).getDeployment(deployment_id));
    if (deployment instanceof OdinError) return failed(deployment);
    if (deployment.isAutoscaled) {
      const detail = `ODIN's own autoscaler is on for deployment ${deployment_id}. Use it or ours, not both.`;
      return failed(new OdinError("conflict", detail, 409));
    }
    const isBusy = BUSY.includes(deployment.status);
    const mustWait = deployment.numInstances < target && (isBusy || deployment.numInstances < after);
    const wait = mustWait ? waitQuietly(isBusy) : undefined;
    if (wait) return wait;
    const result = attempt(() => resize(env, deployment_id, deployment, target));
    if (!(result instanceof OdinError)) {
      return (tx) => updateScaling(tx, deployment_id, { growth: { target: result, confirmed_at: env.now() } });
    }
    return (BUSY_REFUSALS.includes(result.status) && waitQuietly(isBusy)) || failed(result);
  });
}

/** Never lowers the count: ODIN does not say which servers that removes. Returns the count that now holds. */
function resize(env: FleetContext, id: number, { name, numInstances }: Deployment, target: number): number {
  // safeguard(never-shrink): a lower count would have ODIN remove servers that have games.
  if (numInstances >= target) return numInstances;
  OdinClient.forWorker(env).resizeDeployment(id, {
    name,
    // safeguard(absolute-count): a repeat of this request must not add servers again.
    numInstances: target,
  });
  return target;
}
