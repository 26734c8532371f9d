import { ApiError } from "./api-error.js";
import type { Server } from "./server.js";
import type { AutoscalingSettings, AutoscalingStatus } from "./types.js";

const ROUND_MS = 25;

export const AUTOSCALING_OFF: AutoscalingSettings = {
  enabled: false,
  minInstances: 1,
  maxInstances: 100,
  bufferSize: 1,
  healthEnabled: false,
  healthInitialDelaySeconds: 60,
  healthPeriodSeconds: 30,
  healthFailureThreshold: 3,
  replacement: "delete",
  readyAfterAllocated: "works",
};

/** What the autoscaler may do to its deployment. */
export interface Pool {
  readonly delayMs: number;
  servers(): Server[];
  /** `false` if the plan pays for no more. */
  add(): boolean;
  discard(server: Server): void;
}

/** ODIN's own autoscaler for one deployment. ODIN does not describe it, so this assumes the worst where it must guess. */
export class Autoscaler {
  settings = AUTOSCALING_OFF;
  private timer: NodeJS.Timeout | undefined;
  private surplusSince: number | undefined;
  /** When each server's silence began to count, and when it was given up. */
  private readonly silentSince = new WeakMap<Server, number>();
  private readonly endedAt = new WeakMap<Server, number>();

  constructor(private readonly pool: Pool) {}

  /** How many servers it wants. */
  get target(): number {
    const { bufferSize, minInstances, maxInstances } = this.settings;
    const allocated = this.pool.servers().filter(({ autoscalingStatus }) => autoscalingStatus === "allocated");
    return Math.min(maxInstances, Math.max(minInstances, allocated.length + bufferSize));
  }

  configure(changes: Partial<AutoscalingSettings>): void {
    const before = this.settings;
    this.settings = { ...before, ...changes };
    const { enabled, healthEnabled } = this.settings;
    for (const server of this.pool.servers()) {
      if (enabled !== before.enabled) this.enrol(server);
      else if (enabled && healthEnabled !== before.healthEnabled) {
        this.beginHealthChecks(server);
        server.updateAutoscaling({ healthEnabled });
      }
    }
    this.close();
    if (enabled) this.timer = setInterval(() => this.round(), ROUND_MS);
  }

  close(): void {
    clearInterval(this.timer);
  }

  /** For a server that is new, or as good as new. */
  enrol(server: Server): void {
    const { enabled, healthEnabled } = this.settings;
    this.endedAt.delete(server);
    this.beginHealthChecks(server);
    server.updateAutoscaling({
      enabled,
      healthEnabled: enabled ? healthEnabled : null,
      status: enabled ? "preparing" : null,
    });
  }

  /** One of the four calls for a server. Each overwrites the status, unless that is final. */
  receive(server: Server, verb: string): void {
    if (!this.settings.enabled) throw new ApiError(409, "The server is not autoscaled.");
    if (this.endedAt.has(server)) return;
    const now = new Date().toISOString();
    if (verb === "shutdown") this.giveUp(server, "shutdown");
    else if (verb === "allocate") server.updateAutoscaling({ status: "allocated", lastAllocatedAt: now });
    else if (verb === "health") {
      this.silentSince.set(server, Math.max(performance.now(), this.silentSince.get(server) ?? 0));
      server.updateAutoscaling({ lastHealthAt: now });
    } else {
      const effect = server.autoscalingStatus === "allocated" ? this.settings.readyAfterAllocated : "works";
      if (effect === "refused") throw new ApiError(409, "The server is allocated.");
      if (effect === "works") server.updateAutoscaling({ status: "ready", lastReadyAt: now });
    }
  }

  allocateAny(fits: (server: Server) => boolean): Server {
    const server = this.pool.servers().find((it) => it.autoscalingStatus === "ready" && fits(it));
    if (!server) throw new ApiError(409, "No server can be allocated.");
    this.receive(server, "allocate");
    return server;
  }

  private beginHealthChecks(server: Server): void {
    this.silentSince.set(server, performance.now() + this.settings.healthInitialDelaySeconds * 1000);
  }

  private giveUp(server: Server, status: AutoscalingStatus): void {
    this.endedAt.set(server, performance.now());
    server.updateAutoscaling({ status });
  }

  private round(): void {
    const now = performance.now();
    const { healthEnabled, healthPeriodSeconds, healthFailureThreshold } = this.settings;
    const longestSilence = healthEnabled ? healthPeriodSeconds * healthFailureThreshold * 1000 : Infinity;
    for (const server of this.pool.servers()) {
      const endedAt = this.endedAt.get(server);
      if (endedAt !== undefined) {
        if (now - endedAt >= this.pool.delayMs) this.replace(server);
      } else if (now - (this.silentSince.get(server) ?? now) > longestSilence) this.giveUp(server, "unhealthy");
    }
    let missing = this.target - this.pool.servers().length;
    while (missing > 0 && this.pool.add()) missing--;
    this.removeSurplus(-missing, now);
  }

  private replace(server: Server): void {
    if (this.settings.replacement === "delete") {
      this.pool.discard(server);
      return;
    }
    this.enrol(server);
    // A failed start shows in the server's status_message.
    server.restart().catch(() => undefined);
  }

  /** Takes `ready` servers, and first those whose metadata says occupied. Above the maximum it takes any. */
  private removeSurplus(surplus: number, now: number): void {
    const live = this.pool.servers().filter((server) => !this.endedAt.has(server));
    const count = surplus - (this.pool.servers().length - live.length);
    this.surplusSince = count > 0 ? (this.surplusSince ?? now) : undefined;
    const { maxInstances, surplusSeconds = this.pool.delayMs / 1000 } = this.settings;
    if (this.surplusSince === undefined || now - this.surplusSince < surplusSeconds * 1000) return;
    const rank = ({ autoscalingStatus, stored }: Server): number => {
      if (autoscalingStatus === "ready") return stored.instance_state === "occupied" ? 0 : 1;
      return autoscalingStatus === "preparing" ? 2 : 3;
    };
    for (const [index, server] of live.sort((a, b) => rank(a) - rank(b)).entries()) {
      const isSurplus = index < count && server.autoscalingStatus === "ready";
      if (isSurplus || index < live.length - maxInstances) this.pool.discard(server);
    }
  }
}
