import { EventDispatcher } from "../events/dispatcher.js";
import { sendBatchHandler } from "../events/send.js";
import { autoscalerSteps } from "../fleet/autoscaler/calls.js";
import { healthSteps } from "../fleet/autoscaler/health.js";
import { fleetPollerRole } from "../fleet/poller.js";
import { powerHandlers } from "../fleet/power.js";
import { reclaimHandler } from "../fleet/reclaim.js";
import { growHandler } from "../fleet/scaling/deployments.js";
import { stateSteps } from "../fleet/sync/instance-state.js";
import { sendRosterHandler } from "../game/briefing.js";
import { callbackHandler } from "../game/callbacks.js";
import { handOverSteps, withdrawGames } from "../game/hand-over.js";
import { startWatch } from "../game/presence-monitor.js";
import { reconcileSteps } from "../game/reconcile.js";
import { lobbyWatch } from "../lobby/absence.js";
import { busConsumerRole } from "../runtime/cluster/bus-consumer.js";
import { RemotePresenceQuery } from "../runtime/cluster/remote-presence.js";
import type { JobPlan } from "../runtime/jobs/job.js";
import { jobRunnerRoles } from "../runtime/jobs/runners.js";
import { Feed } from "../runtime/storage/feed.js";
import { ALLOCATOR, BACKGROUND, matchmakerNames } from "../runtime/workers/names.js";
import { startSweeper } from "../runtime/workers/sweeper.js";
import { BACKGROUND_POOL, type Role, type Worker } from "../runtime/workers/worker.js";
import { SECOND } from "../util/time.js";
import { startAllocatorWorker } from "./allocator-worker.js";
import type { Env } from "./env.js";
import { SWEEPS } from "./sweeps.js";

/** Every worker that the supervisor keeps alive. */
export function rolesOf(env: Env): Role[] {
  const jobs = jobPlanOf(env);
  return [
    {
      name: ALLOCATOR,
      ticksPerSecond: 25,
      tasks: () => matchmakerNames([...env.latestSettings.queues.keys()]),
      start: () => startAllocatorWorker(env, jobs),
    },
    fleetPollerRole(env),
    {
      name: BACKGROUND,
      pool: BACKGROUND_POOL,
      ticksPerSecond: 5,
      tasks: () => ["dispatcher", "sweeper"],
      start: () => startBackgroundWorker(env),
    },
    busConsumerRole(env, () => env.reloadSettings()),
    ...jobRunnerRoles(env, jobs),
  ];
}

function startBackgroundWorker(env: Env): Worker {
  const feed = new Feed(env, BACKGROUND);
  const remotePresence = new RemotePresenceQuery(env);
  const watchLobbies = startWatch(env, feed, remotePresence, lobbyWatch(env));
  const events = new EventDispatcher(env, feed);
  const sweep = startSweeper(env, SWEEPS, Math.min(30, env.settings.fleet.keep_seconds / 2) * SECOND);
  return {
    tick(now): void {
      feed.catchUp(now);
      watchLobbies();
      remotePresence.tick();
      events.tick();
      sweep();
    },
  };
}

function jobPlanOf(env: Env): JobPlan<Env> {
  return {
    handlers: (context) => [
      handOverSteps(context),
      reconcileSteps(context),
      stateSteps(context),
      healthSteps(context),
      autoscalerSteps(context, (tx, serverId, reason) => withdrawGames(context, tx, serverId, reason)),
      reclaimHandler(context),
      sendRosterHandler(context),
      callbackHandler(context),
      growHandler(context),
      sendBatchHandler(context),
      ...powerHandlers(context),
    ],
    // No job makes more than three calls that take their whole time, waits for its turn at ODIN for more than 3 s, or sends events for
    // more than 9 s.
    longestJob: () => {
      const { api_timeout_seconds, hand_over_timeout_seconds } = env.settings.fleet;
      return (Math.max(3 * Math.max(api_timeout_seconds, hand_over_timeout_seconds) + 3, 9) + 2) * SECOND;
    },
  };
}
