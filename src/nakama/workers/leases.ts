import { type Millis, SECOND } from "../../util/time.js";
import type { Ports } from "../ports.js";
import type { Collection } from "../storage/collection.js";

/** Says which process runs a role. It saves doubled work; safety comes from versioned writes and tenures. */
export interface Lease {
  node: string;
  process: string;
  expires_at: Millis;
}

export const leases: Collection<Lease> = { name: "odin_leases", format: 1 };

const LEASE_TIME: Millis = 10 * SECOND;
export const RENEWAL_PERIOD: Millis = 3 * SECOND;

/** An id for this run of the Nakama process. */
export function processId({ cache, crypto }: Ports): string {
  const id = cache.text("process") ?? crypto.uuid();
  cache.put("process", id);
  return id;
}

/** Takes or renews every lease that is free or ours. */
export function renewLeases(ports: Ports, roles: readonly string[]): void {
  const { store, cache, node } = ports;
  const process = processId(ports);
  // A lease under our node's name is our own from before a restart. Only at first, or two namesakes would take turns.
  const isFirst = cache.text("leases_taken_by") !== process;
  store.transact((tx) => {
    const now = ports.now();
    tx.prefetch(leases, roles);
    for (const role of roles) {
      const lease = tx.get(leases, role);
      const isOurs = !lease || lease.expires_at <= now || lease.process === process || (isFirst && lease.node === node);
      if (isOurs) tx.put(leases, role, { node, process, expires_at: now + LEASE_TIME });
      tx.afterCommit(() => cache.put(`lease:${role}`, isOurs ? now + LEASE_TIME : 0));
    }
  });
  cache.put("leases_taken_by", process);
}

export function holdsLease(ports: Ports, role: string): boolean {
  return ports.now() < (ports.cache.number(`lease:${role}`) ?? 0);
}
