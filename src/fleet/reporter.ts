import type { JobDispatcher } from "../runtime/jobs/dispatcher.js";
import { backOff, type Millis, SECOND } from "../util/time.js";
import { TimerWheel } from "../util/timer-wheel.js";
import { AUTOSCALER_CALL, type AutoscalerCall } from "./autoscaler/calls.js";
import { dutyOf, isAlive } from "./autoscaler/duties.js";
import { HEALTH_REPORT, type HealthReport, healthPeriodOf } from "./autoscaler/health.js";
import { applyToUse, getUse, tryClaim } from "./claims.js";
import type { FleetContext } from "./context.js";
import { PATIENCE } from "./evidence.js";
import { isThrottled } from "./odin/client.js";
import { ReportQueue } from "./report-queue.js";
import {
  hasReported,
  isStateReported,
  isSucceeded,
  REPORT_TRUST,
  STATE_REPORT,
  wantedState,
} from "./sync/instance-state.js";
import { nextCallAfter } from "./sync/state.js";
import type { FleetView } from "./view.js";

/** So that a large fleet that starts does not fill the job queue. */
const MOST_READYING = 48;
const LONGEST_WAIT: Millis = 30 * SECOND;

/** Speaks to ODIN on the servers' behalf: a sync server's `instance_state`, and all that its autoscaler has to hear. */
export class FleetReporter {
  private readonly changed = new Set<string>();
  private readonly calls = new Set<string>();
  private readonly states: ReportQueue;
  private readonly heartbeats: ReportQueue;
  private readonly callTimers: TimerWheel;
  private readonly stateTimers: TimerWheel;
  private readonly healthTimers: TimerWheel;
  private nextSlowTurn: Millis = 0;
  private readonly beating = new Set<string>();
  private readonly failures = new Map<string, number>();
  /** The duty that a server's last job left undone, as when the list lags, and when that was. */
  private readonly repeats = new Map<string, { duty: string; at: Millis }>();

  constructor(
    private readonly env: FleetContext,
    private readonly fleet: FleetView,
    private readonly jobs: JobDispatcher,
  ) {
    this.states = new ReportQueue(jobs, STATE_REPORT);
    this.heartbeats = new ReportQueue(jobs, HEALTH_REPORT);
    this.callTimers = new TimerWheel(env.now());
    this.stateTimers = new TimerWheel(env.now());
    this.healthTimers = new TimerWheel(env.now());
    fleet.follow((id) => {
      const { sync, allocation, claim } = fleet.useOf(id);
      const server = fleet.servers.get(id);
      if (sync && !this.failures.has(id)) this.states.waiting.add(id);
      if (server?.autoscaling || allocation || claim?.state === "readying") this.changed.add(id);
      if (!server?.autoscaling?.has_health || this.beating.has(id)) return;
      this.beating.add(id);
      this.heartbeats.waiting.add(id);
    });
  }

  /** Call it after claims are made, and before jobs are dispatched. */
  tick(): void {
    const now = this.env.now();
    this.callAutoscaler(now);
    this.stateTimers.takeDue(now).forEach((id) => void this.states.waiting.add(id));
    this.healthTimers.takeDue(now).forEach((id) => void this.heartbeats.waiting.add(id));
    const succeeded: string[] = [];
    // Under ODIN's own limit, these writes would use up the requests that players wait for.
    const isSlowed = this.states.waiting.size > 0 && isThrottled(this.env);
    const isTurn = now >= this.nextSlowTurn;
    if (isSlowed && isTurn) this.nextSlowTurn = now + SECOND;
    this.states.run(
      (id) => this.stateReport(id, succeeded),
      (id) => this.afterStateReport(id, now),
      isSlowed ? Number(isTurn) : undefined,
    );
    this.heartbeats.run((id) => this.healthReport(id, now));
    this.env.store.transactEach(succeeded, (tx, id) => {
      const { sync } = getUse(tx, id);
      const server = this.fleet.servers.get(id);
      if (sync && server && isSucceeded(server, sync)) applyToUse(this.env, tx, id, { type: "unregister" });
    });
  }

  private callAutoscaler(now: Millis): void {
    const { env, fleet, jobs, changed, calls } = this;
    this.callTimers.takeDue(now).forEach((id) => void changed.add(id));
    if (changed.size + calls.size === 0) return;
    for (const id of [...calls]) if (!jobs.has(`${AUTOSCALER_CALL}-${id}`) && calls.delete(id)) changed.add(id);
    const toReady: string[] = [];
    for (const id of [...changed]) {
      changed.delete(id);
      const duty = calls.has(id) ? undefined : this.dueDuty(id, now);
      if (duty === "ready" && !fleet.useOf(id).claim) toReady.push(id);
      else if (duty) {
        calls.add(id);
        jobs.offer<AutoscalerCall>(AUTOSCALER_CALL, `${AUTOSCALER_CALL}-${id}`, { server_id: id });
      }
    }
    const room = Math.max(0, MOST_READYING - calls.size);
    for (const id of toReady.splice(room)) this.callTimers.set(id, now + SECOND / 4);
    env.store.transactEach(toReady, (tx, id) => {
      const server = fleet.servers.get(id);
      if (server && dutyOf(server, getUse(tx, id))?.duty === "ready") tryClaim(env, tx, id, { state: "readying" });
    });
  }

  private dueDuty(id: string, now: Millis): string | undefined {
    const server = this.fleet.servers.get(id);
    const use = this.fleet.useOf(id);
    if (use.claim?.state === "readying") return "ready";
    const next = server && dutyOf(server, use);
    const repeat = this.repeats.get(id);
    // These rest on the list alone, which goes on suggesting them until it has caught up. Repeated meanwhile, they
    // would use up the requests that its next reading needs.
    const isFromList = next?.duty === "shutdown" || (next !== undefined && use.allocation === undefined);
    if (!isFromList) this.repeats.delete(id);
    if (!next) return undefined;
    const doneAt = next.duty === "ready" ? use.readied_at : repeat?.duty === next.duty ? repeat.at : undefined;
    const isStale = isFromList && doneAt !== undefined && this.fleet.listedAt < doneAt + PATIENCE / 2;
    if (isStale || now < next.from) {
      this.callTimers.set(id, isStale ? now + SECOND : next.from);
      return undefined;
    }
    if (isFromList && next.duty !== "ready") this.repeats.set(id, { duty: next.duty, at: now });
    return next.duty;
  }

  private stateReport(id: string, succeeded: string[]): object | undefined {
    const server = this.fleet.servers.get(id);
    const use = this.fleet.useOf(id);
    const state = wantedState(use);
    if (server && use.sync && isSucceeded(server, use.sync)) succeeded.push(id);
    else if (server && server.power !== "stopped" && state && !isStateReported(this.env, server, state))
      return { server_id: id };
    this.failures.delete(id);
    if (server && state && state !== server.instance.metadata.instance_state)
      this.stateTimers.set(id, this.env.now() + REPORT_TRUST);
    return undefined;
  }

  private afterStateReport(id: string, now: Millis): void {
    if (hasReported(this.env, id)) {
      this.failures.delete(id);
      this.states.waiting.add(id);
      return;
    }
    const failures = (this.failures.get(id) ?? 0) + 1;
    this.failures.set(id, failures);
    this.stateTimers.set(id, now + backOff(failures, 250, LONGEST_WAIT));
  }

  private healthReport(server_id: string, now: Millis): HealthReport | undefined {
    const server = this.fleet.servers.get(server_id);
    if (!server?.autoscaling?.has_health) {
      this.beating.delete(server_id);
      return undefined;
    }
    const { deployment_id } = server;
    const isVouchedFor = isAlive(server, this.fleet.useOf(server_id));
    const period = healthPeriodOf(this.env, deployment_id);
    // At its own phase, so that the servers of a fleet do not all report at once.
    const next = nextCallAfter(server_id, { period }, now);
    this.healthTimers.set(server_id, isVouchedFor ? next : Math.min(next, now + SECOND));
    return isVouchedFor ? { server_id, deployment_id } : undefined;
  }
}
