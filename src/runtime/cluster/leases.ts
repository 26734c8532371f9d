import { type Millis, SECOND } from "../../util/time.js";
import type { Ports } from "../ports.js";
import type { Collection } from "../storage/collection.js";
import type { Transaction } from "../storage/transaction.js";
import { availableSince, noteOutage } from "../workers/outages.js";
import { SETTINGS_VERSION } from "../workers/worker.js";
import { restrict, type Shutdown, standbyMessage } from "./availability.js";
import { busCollectionOf } from "./bus.js";
import { isOlder, isOlderAndRunning, LEASE_TIME, type NodeRecord, nodes, STORAGE_FORMAT } from "./nodes.js";
import { type LeasedRole, shareRoles } from "./sharing.js";

/** Says which node runs a role, for as long as that node is not evicted. */
export const leases: Collection<{ node_id: string; node: string }> = {
  name: "odin_leases",
  format: 1,
  replaceable: true,
};

export const RENEWAL_PERIOD: Millis = SECOND;
/** An older node of our own name is most likely this one before its restart, so it gets only two missed renewals. */
const PREDECESSOR_LEASE_TIME: Millis = 2 * SECOND;
/** After a gap of our own, as when the database was down, the others get this long to come back too. */
const GRACE: Millis = 3 * SECOND;
/** A node that keeps crashing is given nothing. */
const SETTLING_TIME: Millis = 3 * SECOND;
const REMEMBERED: Millis = 60 * SECOND;

/**
 * Shows that this node is alive, evicts those that are not, and takes or passes on roles. Beside an older node it
 * stands by: it runs no role, and gives up those that it has, once it is not `isBusy` with their jobs.
 */
export function renewLeases(
  ports: Ports,
  self: string,
  wanted: readonly LeasedRole[],
  { shutdown, isBusy }: { shutdown?: Shutdown; isBusy?: () => boolean },
): void {
  const { store, cache } = ports;
  if (ports.now() - (cache.number("renewed_at") ?? Infinity) > GRACE) {
    noteOutage(ports);
    cache.put("resumed_at", ports.now());
  }
  const nodeIds = store.keys(nodes);
  const roles = [...new Set([...store.keys(leases), ...wanted.map(({ name }) => name)])];
  const { now, living, olderNode, shares } = store.transact((tx) => {
    const now = ports.now();
    tx.prefetch(nodes, [self, ...nodeIds]);
    tx.prefetch(leases, roles);
    const living = renewNodes(ports, tx, self, nodeIds, now, shutdown && true);
    const olderNode = [...living.values()].find(isOlder)?.name;
    const isKept = ({ name }: LeasedRole): boolean | undefined =>
      tx.get(leases, name)?.node_id === self && (holdsLease(ports, name) || isBusy?.());
    const ours = olderNode === undefined ? wanted : wanted.filter(isKept);
    return { now, living, olderNode, shares: settleLeases(tx, self, living, ours, roles, now) };
  });
  const running = [...living.values()].find((node) => isOlderAndRunning(node, now))?.name;
  restrict(cache, shutdown || running !== undefined ? { shutdown, olderNode: running } : undefined);
  for (const role of roles) {
    const holder = shares.get(role) ?? "";
    cache.put(`lease:${role}`, holder === self && olderNode === undefined ? now + LEASE_TIME : 0);
    cache.put(`holder:${role}`, holder === self ? "" : holder);
  }
  cache.put("peers", [...living.keys()].filter((id) => id !== self).join());
  cache.put("renewed_at", now);
  for (const id of nodeIds) if (!living.has(id)) deleteEvicted(ports, id);
}

/** `margin`: and will for that much longer, even if it is never renewed again. */
export function holdsLease(ports: Ports, role: string, margin: Millis = 0): boolean {
  return ports.now() + margin < (ports.cache.number(`lease:${role}`) ?? 0);
}

/** From `until` on, this process acts as if it had lost these leases. */
export function limitLeases({ cache }: Ports, roles: readonly LeasedRole[], until: Millis): void {
  for (const { name } of roles) if ((cache.number(`lease:${name}`) ?? 0) > until) cache.put(`lease:${name}`, until);
}

/** Evicts this node, so that nobody waits for its leases to run out. */
export function leaveCluster(ports: Ports, self: string): void {
  ports.store.transact((tx) => {
    const own = tx.get(nodes, self);
    if (own) tx.put(nodes, self, { ...own, evicted_at: ports.now() });
  });
}

function renewNodes(
  ports: Ports,
  tx: Transaction,
  self: string,
  ids: string[],
  now: Millis,
  is_stopping: boolean | undefined,
): Map<string, NodeRecord> {
  const { cache, log, node: name } = ports;
  const before = tx.get(nodes, self);
  const since = before && before.evicted_at === undefined ? before.since : now;
  const settings = `${STORAGE_FORMAT}:${cache.text(SETTINGS_VERSION)}`;
  const own = tx.put(nodes, self, {
    name,
    since,
    renewed_at: now,
    settings,
    storage_format: STORAGE_FORMAT,
    is_stopping,
  });
  const living = new Map<string, NodeRecord>([[self, own]]);
  const mayEvict = now - (cache.number("resumed_at") ?? 0) > GRACE;
  for (const id of ids) {
    const other = tx.get(nodes, id);
    if (!other || id === self || other.evicted_at !== undefined) continue;
    const isPredecessor = other.name === name && other.renewed_at <= Math.max(since, availableSince(ports));
    const leaseTime =
      isPredecessor && now - since < LEASE_TIME
        ? PREDECESSOR_LEASE_TIME
        : // safeguard(prompt-eviction): a dead node's work waits no longer than its lease.
          LEASE_TIME;
    if (!mayEvict || now - other.renewed_at < leaseTime) living.set(id, other);
    else {
      tx.put(nodes, id, { ...other, evicted_at: now });
      if (!isPredecessor) tx.afterCommit(() => log.warn(`Node ${other.name} has gone silent. Others take its work.`));
    }
    if (isOlder(other) && living.has(id) && !isPredecessor && !cache.number(`warned_of:${id}`)) {
      cache.put(`warned_of:${id}`, 1);
      log.warn(`Calls are refused: ${standbyMessage(name, other.name)}`);
    }
  }
  return living;
}

function settleLeases(
  tx: Transaction,
  self: string,
  living: ReadonlyMap<string, NodeRecord>,
  wanted: readonly LeasedRole[],
  roles: readonly string[],
  now: Millis,
): Map<string, string> {
  const holders = new Map<string, string>();
  for (const role of roles) {
    const holder = tx.get(leases, role)?.node_id;
    // A holder that we did not list may have started since.
    const record = living.get(holder ?? "") ?? tx.get(nodes, holder);
    if (holder !== undefined && record && record.evicted_at === undefined) holders.set(role, holder);
  }
  const takers = [...living].flatMap(([id, { since, renewed_at, settings, is_stopping }]) => {
    const isStable = renewed_at - since >= SETTLING_TIME && now - renewed_at < 2 * RENEWAL_PERIOD;
    return id !== self && isStable && !is_stopping && settings === living.get(self)?.settings ? [id] : [];
  });
  const shares = shareRoles(wanted, holders, self, takers);
  for (const role of roles) {
    const [holder, node_id] = [holders.get(role), shares.get(role)];
    if (node_id === undefined) {
      if ((holder ?? self) === self) tx.remove(leases, role);
      else if (holder) shares.set(role, holder);
    } else if (node_id !== holder) tx.put(leases, role, { node_id, node: living.get(node_id)?.name ?? "" });
  }
  return shares;
}

/** The record outlasts the eviction, so that messages from a sender who had not heard of that are found too. */
function deleteEvicted(ports: Ports, id: string): void {
  const { store } = ports;
  const { objects } = store.page(busCollectionOf(id), 500);
  if (objects.length > 0) store.discard(objects);
  else {
    store.transact((tx) => {
      if (ports.now() - (tx.get(nodes, id)?.evicted_at ?? Infinity) > REMEMBERED) tx.remove(nodes, id);
    });
  }
}
