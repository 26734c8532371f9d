import type { Cache } from "../../nakama/cache.js";
import { type Millis, SECOND } from "../../util/time.js";
import type { Collection } from "../storage/collection.js";

/** One run of a Nakama process, stored under an id of its own, since names repeat. */
export interface NodeRecord {
  name: string;
  since: Millis;
  renewed_at: Millis;
  /** Equal on nodes that have the same storage format and settings. A node gives roles only to its equals. */
  settings: string;
  /** The highest format of any record that it writes. Absent means 1. */
  storage_format?: number;
  is_stopping?: boolean;
  /** A node counts until another writes this, so two nodes never disagree on whether it does. */
  evicted_at?: Millis;
}

export const nodes: Collection<NodeRecord> = {
  name: "odin_nodes",
  format: 1,
  required: ["since", "renewed_at"],
  replaceable: true,
};

export const STORAGE_FORMAT = 2;

export function isOlder({ storage_format = 1 }: NodeRecord): boolean {
  return storage_format < STORAGE_FORMAT;
}

/** Calls are taken once an older node is this silent, long before its eviction. If it wakes, they are refused again. */
export const OLDER_NODE_SILENCE: Millis = 2.5 * SECOND;

export function isOlderAndRunning(node: NodeRecord, now: Millis): boolean {
  return isOlder(node) && node.evicted_at === undefined && now - node.renewed_at < OLDER_NODE_SILENCE;
}

/** A node that is silent for this long may be evicted. */
export const LEASE_TIME: Millis = 10 * SECOND;

/** This process's id. `undefined` for a moment after the cache was cleared. */
export function ownId(cache: Cache): string | undefined {
  return cache.text("node_id");
}

/** Waits out the moment in which this process has no id, since a socket of an unknown node is believed to be open. */
export function awaitOwnId(ports: { readonly cache: Cache; pause(duration: Millis): void }): string | undefined {
  for (let waits = 0; waits < 8 && ownId(ports.cache) === undefined; waits++) ports.pause(50);
  return ownId(ports.cache);
}

/** The ids of the other nodes, as the supervisor last saw them. */
export function peerIds(cache: Cache): string[] {
  const text = cache.text("peers");
  return text ? text.split(",") : [];
}

/** The id of the other node that runs a role, as the supervisor last saw it. */
export function remoteHolderOf(cache: Cache, role: string): string | undefined {
  return cache.text(`holder:${role}`) || undefined;
}

export function hasPeers(cache: Cache): boolean {
  return Boolean(cache.text("peers"));
}
