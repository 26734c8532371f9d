import type { Reply } from "./network.js";
import type { Machine } from "./odin.js";
import type { World } from "./world.js";

export type AutoscalingStatus = "preparing" | "ready" | "allocated" | "shutdown" | "unhealthy";

export interface AutoscalerSettings {
  minInstances: number;
  maxInstances: number;
  bufferSize: number;
  healthEnabled: boolean;
}

const HEALTH = { healthInitialDelaySeconds: 10, healthPeriodSeconds: 3, healthFailureThreshold: 3 };
export const LONGEST_SILENCE = HEALTH.healthPeriodSeconds * HEALTH.healthFailureThreshold * 1000;
const ROUND = 1000;

export const isFinal = ({ autoscalingStatus }: Machine) =>
  autoscalingStatus === "shutdown" || autoscalingStatus === "unhealthy";

/**
 * ODIN's autoscaler, at its least helpful where the spec is silent: a call overwrites any status but a final one,
 * any `ready` server may be removed, and a replacement may have the old id and the old metadata.
 */
export class Autoscaler {
  /** Since when somebody other than the module has held each of these servers. */
  readonly foreign = new Map<Machine, number>();

  constructor(
    private readonly world: World,
    readonly settings: AutoscalerSettings,
  ) {
    this.scheduleRound();
  }

  /** As a deployment shows it. */
  get record(): object {
    return { enabled: true, ...this.settings, ...HEALTH, currentInstances: this.world.odin.present.length };
  }

  get ready(): Machine[] {
    return this.world.odin.present.filter(({ autoscalingStatus }) => autoscalingStatus === "ready");
  }

  /** One of the module's calls. */
  answer(machine: Machine, verb: string): Reply {
    const { clock, referee } = this.world;
    if (verb === "health") machine.healthAt = Math.max(machine.healthAt, clock.now);
    if (verb === "health" || isFinal(machine)) return { code: 204 };
    referee.allocations.onCall(machine, verb);
    this.foreign.delete(machine);
    if (verb === "shutdown") this.replace(machine, "shutdown");
    else machine.mark(verb === "ready" ? "ready" : "allocated");
    return { code: 204 };
  }

  /** Another backend takes a ready server, and gives it back later. */
  allocateElsewhere(machine: Machine, duration: number): void {
    const { clock } = this.world;
    const since = clock.now;
    this.world.note(() => `FAULT somebody else allocates server ${machine.id}`);
    this.foreign.set(machine, since);
    machine.mark("allocated");
    clock.after(duration, () => {
      if (this.foreign.get(machine) !== since) return;
      this.foreign.delete(machine);
      if (machine.autoscalingStatus === "allocated") machine.mark("ready");
    });
  }

  /** Whether a replacement has the id of the server that it replaces. */
  keepsId = (): boolean => this.world.random.chance(0.3);

  remove(machine: Machine): void {
    this.world.referee.allocations.onRemoval(machine);
    machine.halt("gone");
  }

  private replace(machine: Machine, status: "shutdown" | "unhealthy"): void {
    const { clock, faults } = this.world;
    machine.mark(status);
    clock.after(faults.orderDelay(), () => {
      if (machine.status === "gone") return;
      if (!this.keepsId()) return this.remove(machine);
      this.world.referee.allocations.onRemoval(machine);
      machine.healthAt = clock.now + HEALTH.healthInitialDelaySeconds * 1000;
      machine.autoscalingStatus = "preparing";
      machine.boot();
    });
  }

  private scheduleRound(): void {
    this.world.clock.after(ROUND, () => {
      this.scheduleRound();
      this.round();
    });
  }

  private round(): void {
    const { odin, clock, random, scenario } = this.world;
    const { minInstances, maxInstances, bufferSize, healthEnabled } = this.settings;
    for (const machine of odin.present) {
      machine.healthAt ||= clock.now + HEALTH.healthInitialDelaySeconds * 1000;
      if (this.foreign.has(machine)) machine.healthAt = Math.max(machine.healthAt, clock.now);
      if (isFinal(machine)) continue;
      if (machine.status === "stopped") this.remove(machine);
      else if (healthEnabled && clock.now > machine.healthAt + LONGEST_SILENCE) {
        this.world.referee.allocations.onUnhealthy(machine);
        this.replace(machine, "unhealthy");
      }
    }
    const { present } = odin;
    const allocated = present.filter(({ autoscalingStatus }) => autoscalingStatus === "allocated").length;
    const target = Math.min(maxInstances, Math.max(minInstances, allocated + bufferSize));
    const { ready } = this;
    if (present.length < target) odin.add(random.pick(scenario.servers));
    else if (present.filter((it) => !isFinal(it)).length > target && ready.length > 0) this.remove(random.pick(ready));
  }
}
