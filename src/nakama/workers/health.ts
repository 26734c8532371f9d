import * as v from "valibot";
import { isoTime, type Millis, SECOND } from "../../util/time.js";
import type { Ports } from "../ports.js";
import { leases } from "./leases.js";
import { type Role, runningMatch } from "./worker.js";

export const WorkerStatus = v.object({
  name: v.string(),
  running: v.boolean(),
  node: v.optional(v.string()),
  last_tick_time: v.optional(v.string()),
  last_error: v.optional(v.object({ time: v.string(), message: v.string() })),
});
export type WorkerStatus = v.InferOutput<typeof WorkerStatus>;

export function noteTick(ports: Ports, role: string): void {
  ports.cache.put(`ticked_at:${role}`, ports.now());
}

export function noteFailure(ports: Ports, role: string, message: string): void {
  ports.cache.put(`failed_at:${role}`, ports.now());
  ports.cache.put(`failure:${role}`, message);
  ports.metrics.count("worker_failures_total", { worker: role.replace(/^courier-\d+$/, "courier") });
}

/** How long a worker has gone without a tick, beyond the second between two of its notes. */
export function reportLag(ports: Ports, role: string, isOurs: boolean): void {
  const silence = ports.now() - Math.max(ports.cache.number(`ticked_at:${role}`) ?? 0, steadySince(ports));
  ports.metrics.gauge("worker_lag_seconds", { worker: role }, isOurs ? Math.max(0, silence / SECOND - 1) : 0);
}

/** Called when the process starts and when storage fails: times when callers could not have reached us. */
export function noteOutage(ports: Ports): void {
  ports.cache.put("steady_since", ports.now());
}

export function steadySince({ cache }: Ports): Millis {
  return cache.number("steady_since") ?? 0;
}

export function workerStatuses(ports: Ports, roles: readonly Role[]): WorkerStatus[] {
  const held = ports.store.all(leases);
  return roles
    .filter((role) => role.isWanted?.() ?? true)
    .map(({ name }) => {
      const lease = held.get(name);
      if (lease && lease.node !== ports.node)
        return { name, running: lease.expires_at > ports.now(), node: lease.node };
      const tickedAt = ports.cache.number(`ticked_at:${name}`);
      const failedAt = ports.cache.number(`failed_at:${name}`);
      const message = ports.cache.text(`failure:${name}`) ?? "";
      return {
        name,
        running: runningMatch(ports, name) !== undefined,
        node: ports.node,
        last_tick_time: tickedAt === undefined ? undefined : isoTime(tickedAt),
        last_error: failedAt === undefined ? undefined : { time: isoTime(failedAt), message },
      };
    });
}
