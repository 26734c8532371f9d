import * as v from "valibot";
import { SubscriptionStatus, subscriptionStatuses } from "../../events/admin.js";
import { pingWarnings } from "../../fleet/ping/location-list.js";
import { FleetStatus, fleetStatus } from "../../fleet/status.js";
import { readDirectory } from "../../lobby/directory.js";
import { listQueues, QueueView } from "../../matchmaker/queue-stats.js";
import { setupWarnings } from "../../matchmaker/setup-warnings.js";
import { findOlderNode, standbyMessage } from "../../runtime/cluster/availability.js";
import { NodeStatus, nodeStatuses, WorkerStatus, workerStatuses } from "../../runtime/workers/health.js";
import { ensureSupervisor, maxEmptySecWarning, observedMaxEmptySec } from "../../runtime/workers/supervisor.js";
import { closedObject, flag } from "../../util/schema.js";
import type { Env } from "../env.js";
import { rolesOf } from "../workers.js";
import { surveyGames } from "./live-games.js";
import { readSetup, Setup } from "./setup.js";

export const Status = v.object({
  nodes: v.array(NodeStatus),
  workers: v.array(WorkerStatus),
  queues: v.array(QueueView),
  games: v.object({ placing: v.number(), active: v.number() }),
  lobbies: v.object({ public: v.number() }),
  subscriptions: v.array(SubscriptionStatus),
  ...FleetStatus.entries,
  /** Only when asked for. */
  setup: v.optional(Setup),
});

export const StatusRequest = closedObject({ servers: v.optional(flag, false), setup: v.optional(flag, false) });

export function readStatus(env: Env, request: v.InferOutput<typeof StatusRequest>): v.InferOutput<typeof Status> {
  ensureSupervisor(env);
  const fleet = fleetStatus(env, request.servers);
  const maxEmptySec = observedMaxEmptySec(env);
  const nodes = nodeStatuses(env);
  const olderNode = findOlderNode(env);
  const queues = listQueues(env);
  return {
    nodes,
    workers: workerStatuses(env, rolesOf(env)),
    queues,
    games: surveyGames(env).counts,
    lobbies: { public: readDirectory(env).length },
    subscriptions: subscriptionStatuses(env),
    ...fleet,
    setup: request.setup ? readSetup(env) : undefined,
    warnings: [
      ...(olderNode === undefined ? [] : [`Calls are refused: ${standbyMessage(env.node, olderNode)}`]),
      ...fleet.warnings,
      ...pingWarnings(env, queues),
      ...(maxEmptySec === undefined ? [] : [maxEmptySecWarning(maxEmptySec)]),
      ...nodes.flatMap(({ name, same_settings }) => (same_settings ? [] : [otherSettingsWarning(name, env.node)])),
      ...env.settings.warnings,
      ...setupWarnings(env),
    ],
  };
}

function otherSettingsWarning(other: string, own: string): string {
  return `Node ${other} has other settings than node ${own}. Give both the same files, and call odin_settings_reload.`;
}
