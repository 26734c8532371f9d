import { FleetReporter } from "../fleet/reporter.js";
import { Scaler } from "../fleet/scaling/scaler.js";
import { Allocator } from "../game/allocator.js";
import { GameDeadlines } from "../game/deadlines.js";
import { followHandOvers } from "../game/hand-over.js";
import { hostedGameWatch } from "../game/hosting/hosted-game.js";
import { startWatch } from "../game/presence-monitor.js";
import { offerReconciles } from "../game/reconcile.js";
import { SyncDeadlines } from "../game/sync/deadlines.js";
import { SyncMonitor } from "../game/sync/monitor.js";
import { Matchmaker } from "../matchmaker/worker/matchmaker.js";
import { RemotePresenceQuery } from "../runtime/cluster/remote-presence.js";
import { JobDispatcher } from "../runtime/jobs/dispatcher.js";
import { handlersOf, type JobPlan } from "../runtime/jobs/job.js";
import { Feed } from "../runtime/storage/feed.js";
import { ALLOCATOR } from "../runtime/workers/names.js";
import type { Worker } from "../runtime/workers/worker.js";
import type { Millis } from "../util/time.js";
import type { Env } from "./env.js";

/** Deadlines, presence and scaling need a look only this often. */
const UPKEEP_PERIOD: Millis = 180;

/**
 * The worker that has every waiting ticket, live game and server in memory, and takes a game from its match to its end.
 * It does no HTTP, so nothing slow stalls it.
 */
export function startAllocatorWorker(env: Env, plan: JobPlan<Env>): Worker {
  const feed = new Feed(env, ALLOCATOR);
  const jobs = new JobDispatcher(env, feed, handlersOf(plan, env), plan.longestJob());
  const allocator = new Allocator(env, feed, jobs);
  const { fleet, waiting } = allocator;
  followHandOvers(env, feed, jobs);
  const deadlines = new GameDeadlines(env, feed);
  const scaler = new Scaler(env, feed, fleet);
  const remotePresence = new RemotePresenceQuery(env);
  const watchHostedGames = startWatch(env, feed, remotePresence, hostedGameWatch(env));
  const syncMonitor = new SyncMonitor(env, fleet, remotePresence);
  const syncDeadlines = new SyncDeadlines(env, fleet);
  const reporter = new FleetReporter(env, fleet, jobs);
  const matchmaker = new Matchmaker(env, feed, remotePresence, allocator);
  let nextUpkeep: Millis = 0;

  const upkeep = (): void => {
    deadlines.enforce(fleet.isReachable);
    offerReconciles(jobs, fleet.takeSuspectedReleases());
    syncMonitor.tick();
    syncDeadlines.tick();
    fleet.pacer.tick();
    watchHostedGames();
    scaler.tick(() => waiting.values());
    allocator.report();
    matchmaker.upkeep();
  };

  const place = (): void => {
    // Games that wait already choose their servers before new ones.
    allocator.claimServers();
    matchmaker.tick();
    allocator.claimServers();
    reporter.tick();
    jobs.dispatch();
  };

  return {
    tick(now): void {
      const isUpkeepDue = now >= nextUpkeep;
      if (!feed.catchUp(now) && !isUpkeepDue && jobs.isIdle && waiting.size === 0 && matchmaker.isIdle) return;
      jobs.collect(now);
      remotePresence.tick();
      if (isUpkeepDue) {
        nextUpkeep = now + UPKEEP_PERIOD;
        upkeep();
      }
      env.sockets.batched(place);
    },
    answer: (ticketId) => matchmaker.explain(ticketId),
  };
}
