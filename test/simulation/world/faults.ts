import type { SyncRequest } from "../../../src/game/sync/requests.js";
import type { StorageWrite } from "../../../src/nakama/host.js";
import type { Reply, Request } from "./network.js";
import type { NakamaNode, Task } from "./node.js";
import { API_TOKEN } from "./odin.js";
import { sendResultAgain, sendStaleCall, useStolenBootId } from "./sync-faults.js";
import type { SyncServer } from "./sync-server.js";
import type { World } from "./world.js";

export const FAULTS = [
  "crash",
  "crash_at_write",
  "lost_commit_reply",
  "cache_loss",
  "some_hints_lost",
  "every_hint_lost",
  "storage_outage",
  "slow_storage",
  "lost_message",
  "slow_network",
  "lagging_list",
  "slow_orders",
  "rate_limit",
  "plan_limit",
  "odin_error",
  "odin_outage",
  "server_hangs",
  "server_refuses",
  "server_dies",
  "server_restarts",
  "server_removed",
] as const;
/** Only for seeds with several nodes. */
export const NODE_FAULTS = ["long_death", "pause", "pause_mid_step"] as const;
/** Only for seeds with sync servers. */
export const SYNC_FAULTS = [
  "sync_lost",
  "sync_repeated",
  "sync_late",
  "result_twice",
  "stale_boot_id",
  "stolen_boot_id",
  "token_revoked",
  "server_moves",
  "server_stops",
] as const;
/** Only for seeds with ODIN's autoscaler. */
export const AUTOSCALER_FAULTS = ["ready_removed", "allocated_elsewhere", "status_reset"] as const;
export const ALL_FAULTS = [...FAULTS, ...NODE_FAULTS, ...SYNC_FAULTS, ...AUTOSCALER_FAULTS];
export type Fault = (typeof ALL_FAULTS)[number];
export type Step = "before_storage" | "after_read" | "after_http";

/** Another node must have taken a lost node's work by then. */
export const TAKE_OVER_TIME = 15_000;
/** A worker rests for up to 5 s after an outage. */
export const RECOVERY = 6000;

export type WriteFate = "crash_before" | "crash_after" | "lost_reply" | undefined;
export interface RequestFate {
  there: number;
  back: number;
  lost?: "request" | "reply" | "late_reply";
  /** A lost request reaches ODIN after all, this long after its timeout. */
  landsLate?: number;
}

export interface SyncFate {
  there: number;
  back: number;
  lost?: "request" | "reply";
  /** A copy of the request arrives this much later. */
  repeatedAfter?: number;
}

/** Decides what goes wrong, and when. A scripted test replaces a `fateOf…`, or sets the fields. */
export class Faults {
  active = new Set<Fault>();
  readonly counts = new Map<Fault, number>();
  storageDownUntil = 0;
  odinDownUntil = 0;
  overPlanUntil = 0;
  /** Nakama and its database have run undisturbed since then. It lies in the future while one of them is down. */
  calmSince = 0;
  /** The last blow, from which a take-over is timed. A node that is away for long is no excuse after it has gone. */
  shakenAt = 0;
  cacheLostAt = 0;
  /** When any fault last struck. */
  struckAt = 0;

  constructor(private readonly world: World) {}

  get isOdinDown(): boolean {
    return this.world.clock.now < this.odinDownUntil;
  }

  get isOverPlan(): boolean {
    return this.world.clock.now < this.overPlanUntil;
  }

  disturb(what: string, duration = 0): void {
    this.unsettle(what, duration);
    this.shakenAt = Math.max(this.shakenAt, this.world.clock.now + duration);
  }

  /** A node has just gone. Work may stand still until another node has taken it, or until one is back. */
  noteAbsence(what: string, duration: number): void {
    if (this.world.nodes.some((node) => node.isUp)) {
      this.unsettle(what, Math.min(duration, TAKE_OVER_TIME - RECOVERY));
      this.shakenAt = Math.max(this.shakenAt, this.world.clock.now);
    } else this.disturb(what, duration);
  }

  noteReturn(what: string): void {
    if (this.world.nodes.filter((node) => node.isUp).length > 1) this.unsettle(what, 0);
    else this.disturb(what);
  }

  takeStorageDown(duration: number): void {
    this.storageDownUntil = Math.max(this.storageDownUntil, this.world.clock.now + duration);
    this.disturb(`storage is down for ${duration} ms`, duration);
  }

  /** The faults that come by themselves. Called a few times a second. */
  strike(): void {
    const { clock, random, nodes, odin } = this.world;
    const soon = () => clock.now + random.between(500, 9000);
    if (this.hits("crash", 0.015)) random.pick(nodes).crash();
    if (this.hits("cache_loss", 0.015)) {
      random.pick(nodes).process?.cache.clear();
      this.cacheLostAt = clock.now;
      this.disturb("the cache is cleared");
    }
    if (this.hits("storage_outage", 0.015)) this.takeStorageDown(random.pick([50, 500, 3000, 12_000]));
    if (this.hits("odin_outage", 0.01)) this.odinDownUntil = soon();
    if (this.hits("plan_limit", 0.02)) this.overPlanUntil = soon();

    if (nodes.every((node) => node.isUp) && this.hits("long_death", 0.02))
      random.pick(nodes).crash(random.between(12_000, 22_000));
    if (this.hits("pause", 0.01)) random.pick(nodes).pause(this.pauseTime());

    this.strikeSyncServers();
    this.strikeAutoscaler();
    if (odin.present.length === 0) return;
    const machine = random.pick(odin.present);
    const { program } = machine;
    if (!program) return;
    if (this.hits("server_hangs", 0.04)) program.hangsUntil = soon();
    if (this.hits("server_refuses", 0.04)) program.refusesUntil = soon();
    if (this.hits("server_restarts", 0.03)) machine.boot(random.pick(["running", "starting"] as const));
    else if (this.hits("server_dies", 0.02)) machine.halt("stopped");
    else if (odin.present.length > 2 && this.hits("server_removed", 0.005)) {
      machine.halt("gone");
      odin.numInstances--;
    }
  }

  private strikeSyncServers(): void {
    const { world } = this;
    const { random, odin, tokens } = world;
    if (this.hits("stale_boot_id", 0.15)) sendStaleCall(world);
    const servers = odin.syncServers;
    if (servers.length === 0) return;
    const server = random.pick(servers);
    if (this.hits("server_stops", 0.03)) server.stop();
    else if (this.hits("server_moves", 0.02)) {
      server.machine.port++;
      server.machine.boot(random.pick(["running", "starting"] as const));
    } else if (this.hits("result_twice", 0.2)) sendResultAgain(world, server);
    else if (this.hits("stolen_boot_id", 0.15)) useStolenBootId(world, server, random.pick(servers));
    else if (this.hits("token_revoked", 0.015)) tokens.replace(() => random.between(100, 9000));
  }

  private strikeAutoscaler(): void {
    const { random, odin } = this.world;
    const { autoscaler } = odin;
    if (!autoscaler) return;
    for (const machine of odin.present) {
      const hasRestarted = !machine.program && /ready|allocated/.test(machine.autoscalingStatus);
      if (hasRestarted && this.hits("status_reset", 0.2)) machine.mark("preparing");
    }
    if (autoscaler.ready.length === 0) return;
    const machine = random.pick(autoscaler.ready);
    if (this.hits("ready_removed", 0.04)) autoscaler.remove(machine);
    else if (this.hits("allocated_elsewhere", 0.05)) autoscaler.allocateElsewhere(machine, random.between(500, 9000));
  }

  fateOfSync = (_server: SyncServer, _request: SyncRequest): SyncFate => {
    const { random } = this.world;
    const later = () => random.between(1, random.pick([300, 3000, 12_000]));
    return {
      there: this.hits("sync_late", 0.08) ? later() : random.between(1, 15),
      back: random.between(1, 15),
      lost: this.hits("sync_lost", 0.15) ? random.pick(["request", "reply"] as const) : undefined,
      repeatedAfter: this.hits("sync_repeated", 0.1) ? later() : undefined,
    };
  };

  /** A load balancer that is slow to notice a dead node. */
  nodeForSync = (): NakamaNode => this.world.random.pick(this.world.nodes);

  /** Whether a write of a change notice, or of its wake-up signal, misses the cache with nothing to show for it. */
  losesHint = (): boolean => this.hits("every_hint_lost", 1) || this.hits("some_hints_lost", 0.1);

  /** Lets other VMs run between a transaction's read and its write. */
  beforeStorage(): void {
    const { clock, random } = this.world;
    if (this.hits("slow_storage", 0.1)) clock.wait(random.between(1, random.chance(0.03) ? 800 : 60));
  }

  /** A pause between what a VM has learnt and what it does about it. Job runners make few calls, so theirs count more. */
  midStep = (node: NakamaNode, { name }: Task, _step: Step): void => {
    if (!this.active.has("pause_mid_step")) return;
    if (this.hits("pause_mid_step", name.startsWith("courier") ? 0.05 : 0.0005)) node.pause(this.pauseTime());
  };

  fateOfWrite = (_writes: readonly StorageWrite[], _task: Task): WriteFate => {
    if (this.hits("crash_at_write", 0.006)) return this.world.random.pick(["crash_before", "crash_after"] as const);
    return this.hits("lost_commit_reply", 0.03) ? "lost_reply" : undefined;
  };

  loseCommitReply(): void {
    const { clock, random } = this.world;
    this.disturb("the reply to that commit is lost");
    if (this.active.has("lost_commit_reply")) clock.wait(random.between(0, 200));
    if (this.hits("storage_outage", 0.2)) this.takeStorageDown(random.between(1, 1000));
  }

  /** A request that arrives at all does so before its timeout: see the limits in docs/testing.md. */
  fateOfRequest = (_request: Request, timeout: number): RequestFate => {
    const { random } = this.world;
    const leg = () => random.between(1, this.hits("slow_network", 0.2) ? timeout * 0.45 : 15);
    const lost = this.hits("lost_message", 0.12) ? random.pick(["request", "reply", "late_reply"] as const) : undefined;
    return { there: leg(), back: leg(), lost };
  };

  odinRefusal = (): Reply | undefined => {
    const { random } = this.world;
    if (this.isOdinDown) return random.pick<Reply>(["hang", "refuse", { code: 503 }]);
    if (this.hits("rate_limit", 0.02)) return { code: 429, retryAfter: random.pick([0, 1, 3]) };
    if (this.hits("odin_error", 0.1)) return { code: 500, body: { message: `No luck with Bearer ${API_TOKEN}` } };
    return undefined;
  };

  /** Each read has a lag of its own, as from replicas, so the list can also go back in time. */
  lag = (): number => (this.hits("lagging_list", 0.8) ? this.world.random.between(500, 4000) : 0);

  orderDelay = (): number => this.world.random.between(20, this.hits("slow_orders", 0.5) ? 5000 : 1000);

  private pauseTime(): number {
    return this.world.random.between(500, this.world.random.pick([8000, 16_000, 30_000]));
  }

  private unsettle(what: string, duration: number): void {
    this.world.note(() => `FAULT ${what}`);
    this.calmSince = Math.max(this.calmSince, this.world.clock.now + duration);
  }

  private hits(fault: Fault, probability: number): boolean {
    if (!this.active.has(fault) || !this.world.random.chance(probability)) return false;
    this.struckAt = this.world.clock.now;
    this.counts.set(fault, (this.counts.get(fault) ?? 0) + 1);
    return true;
  }
}
