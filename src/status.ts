import * as v from "valibot";
import type { Env } from "./env.js";
import { SubscriptionStatus, subscriptionStatuses } from "./events/admin.js";
import { FleetStatus, fleetStatus } from "./fleet/status.js";
import { games } from "./game/game.js";
import { readDirectory } from "./lobby/directory.js";
import { listQueues, QueueView } from "./matchmaker/queue-stats.js";
import { WorkerStatus, workerStatuses } from "./nakama/workers/health.js";
import { ensureKeeper, maxEmptySecWarning, observedMaxEmptySec } from "./nakama/workers/keeper.js";
import { rolesOf } from "./workers.js";

export const Status = v.object({
  workers: v.array(WorkerStatus),
  queues: v.array(QueueView),
  games: v.object({ placing: v.number(), active: v.number() }),
  lobbies: v.object({ public: v.number() }),
  subscriptions: v.array(SubscriptionStatus),
  ...FleetStatus.entries,
});

export function readStatus(env: Env): v.InferOutput<typeof Status> {
  ensureKeeper(env);
  const live = [...env.store.all(games).values()];
  const placing = live.filter((game) => game.state === "PLACING").length;
  const fleet = fleetStatus(env);
  const maxEmptySec = observedMaxEmptySec(env);
  return {
    workers: workerStatuses(env, rolesOf(env)),
    queues: listQueues(env),
    games: { placing, active: live.length - placing },
    lobbies: { public: readDirectory(env).length },
    subscriptions: subscriptionStatuses(env),
    ...fleet,
    warnings: [
      ...fleet.warnings,
      ...(maxEmptySec === undefined ? [] : [maxEmptySecWarning(maxEmptySec)]),
      ...env.settings.warnings,
    ],
  };
}
