import type { Cache } from "../../nakama/cache.js";
import {
  type Nakama,
  type StorageDelete,
  type StorageKey,
  type StorageObject,
  type StorageWrite,
  SYSTEM_USER,
} from "../../nakama/host.js";
import type { Log } from "../../nakama/log.js";
import { listVersions, type StoredVersion } from "../../nakama/sql.js";
import { messageOf, Refusal } from "../../util/errors.js";
import { plainCopy } from "../../util/json.js";
import type { ClusterBus } from "../cluster/bus.js";
import { remoteHolderOf } from "../cluster/nodes.js";
import { type Collection, copyOfStored, isRecordOf, type Saved } from "./collection.js";
import { noticesFor, operationsOf } from "./commit.js";
import { type OwnRings, postNotices } from "./notices.js";
import { ABSENT, type RecordCache, type Slot, Transaction } from "./transaction.js";

const ATTEMPTS = 12;
const BATCH_ATTEMPTS = 2;
/** Larger transactions save little, hold their row locks longer and lose more to one conflict. */
const BATCH_SIZE = 100;
const PAGE_SIZE = 1000;

/** The database did not answer. A write may or may not have been stored. */
export class StorageDown extends Error {}

/** Another worker may have this one's role by now. Nothing was stored. */
export class Superseded extends Error {}

/** Others kept changing the same records first. Nothing was stored. */
export class StorageConflict extends Refusal {
  constructor() {
    super("conflict", "the same records were changed by others at the same time. Try again.");
  }
}

interface StorePorts {
  readonly cache: Cache;
  readonly log: Log;
  readonly bus: ClusterBus;
  readonly rings: OwnRings;
  readonly sockets: { batched(work: () => void): void };
}

/** Nakama's storage, as typed records in transactions. All of them belong to the system user, closed to clients. */
export class Store {
  private cached: (RecordCache & { readonly role: string }) | undefined;
  private holdsRole: (() => boolean) | undefined;

  constructor(
    private readonly nk: Nakama,
    private readonly ports: StorePorts,
  ) {}

  /** For a worker that starts: from now on a write throws `Superseded` unless `holdsRole` says yes. */
  takeRole(holdsRole: () => boolean): void {
    this.holdsRole = holdsRole;
    this.cached = undefined;
  }

  /** From now on transactions read from `cache`, and it hears of their commits. */
  useCache(cache: RecordCache & { readonly role: string }): void {
    this.cached = cache;
  }

  get<T extends object>(collection: Collection<T>, key: string | undefined): Saved<T> | undefined {
    return new Transaction(this).get(collection, key);
  }

  /** Runs `work` and stores what it wrote. After a conflict `work` runs again, so it must have no other effects. */
  transact<Result>(work: (tx: Transaction) => Result, attempts: number = ATTEMPTS): Result {
    for (let attempt = 0; attempt < attempts; attempt++) {
      const tx = new Transaction(this, this.cached);
      let result: Result;
      try {
        result = work(tx);
      } catch (error) {
        // The throw may have come of a stale record, so only one from fresh records counts.
        if (error instanceof StorageDown || this.isCurrent(tx.fromCache)) throw error;
        continue;
      }
      // A cached record that is only read gets the check that a fresh read would have been.
      const isCurrent = !this.cached || this.isCurrent(tx.fromCache.filter((slot) => slot.state !== "changed"));
      if (isCurrent && this.commit(tx)) return result;
      this.isCurrent(tx.fromCache);
    }
    throw new StorageConflict();
  }

  /**
   * Runs `step` for many items in few transactions. A batch that fails is halved, so an item whose step throws is
   * logged and skipped, and holds up no other. `onSkip` then hears of it. `prepare` begins each transaction.
   */
  transactEach<Item>(
    items: readonly Item[],
    step: (tx: Transaction, item: Item) => void,
    onSkip?: (item: Item, message: string) => void,
    prepare?: (tx: Transaction, batch: readonly Item[]) => void,
  ): void {
    if (items.length === 0) return;
    const run = (batch: readonly Item[]): void => {
      try {
        const work = (tx: Transaction): void => {
          prepare?.(tx, batch);
          batch.forEach((item) => void step(tx, item));
        };
        this.transact(work, batch.length > 1 ? BATCH_ATTEMPTS : ATTEMPTS);
      } catch (error) {
        if (error instanceof StorageDown || error instanceof Superseded) throw error;
        if (error instanceof StorageConflict && batch.length === 1) throw error;
        if (batch.length === 1) {
          this.ports.log.error(`Skipped one item of a batch: ${messageOf(error)}`);
          for (const item of batch) onSkip?.(item, messageOf(error));
        } else for (const half of [batch.slice(0, batch.length >> 1), batch.slice(batch.length >> 1)]) run(half);
      }
    };
    for (let start = 0; start < items.length; start += BATCH_SIZE) run(items.slice(start, start + BATCH_SIZE));
  }

  /** Every live record of a collection, by key. One of another format is logged and left out. */
  all<T extends object>(collection: Collection<T>): Map<string, Saved<T>> {
    const records = new Map<string, Saved<T>>();
    for (const { key, value: raw } of this.live(collection)) {
      const value = copyOfStored(collection, raw);
      if (isRecordOf(collection, value)) records.set(key, value);
      else this.ports.log.error(`Skipped ${collection.name}/${key}: not in format ${collection.format}.`);
    }
    return records;
  }

  /** The live objects as Nakama gives them. Copying a value is the costly part, so that is left to the caller. */
  live(collection: Collection<object>): StorageObject[] {
    if (collection.keepsEnded) return this.readKeys(collection, this.keys(collection));
    const pages = [this.page(collection.name, PAGE_SIZE)];
    for (let cursor = pages[0]?.cursor; cursor; cursor = pages.at(-1)?.cursor)
      pages.push(this.page(collection.name, PAGE_SIZE, cursor));
    return pages.flatMap(({ objects }) => objects);
  }

  keys(collection: Collection<object>): string[] {
    return this.versions(collection).map(({ key }) => key);
  }

  versions({ name, keepsEnded = false }: Collection<object>): StoredVersion[] {
    return guarded(() => listVersions(this.nk, name, keepsEnded));
  }

  /** Objects as Nakama gives them, ended ones too, in key order. */
  page(name: string, limit: number, cursor?: string): { objects: StorageObject[]; cursor: string | undefined } {
    const page = guarded(() => this.nk.storageList(SYSTEM_USER, name, limit, cursor));
    return { objects: (page.objects ?? []).slice(), cursor: page.cursor || undefined };
  }

  /** Objects of any owner and collection. Missing ones are left out. */
  read(keys: StorageKey[]): StorageObject[] {
    return keys.length === 0 ? [] : guarded(() => this.nk.storageRead(keys)).slice();
  }

  /** Reads these records into the record cache. */
  refresh(collection: Collection<object>, keys: readonly string[]): void {
    const missing = new Set(keys);
    for (const { key, version, value } of this.readKeys(collection, keys)) {
      missing.delete(key);
      if (this.cached?.get(collection, key)?.version !== version)
        this.cached?.set(collection, key, { version, value: copyOfStored(collection, value) });
    }
    for (const key of missing) this.cached?.set(collection, key, ABSENT);
  }

  /** Deletes objects that were listed. False, with nothing deleted, if one of them has changed since. */
  discard(objects: readonly StorageObject[]): boolean {
    const deletes = objects.map(({ collection, key, version }) => ({ collection, key, userId: SYSTEM_USER, version }));
    return this.write([], deletes) !== undefined;
  }

  readKeys({ name }: Collection<object>, keys: readonly string[]): StorageObject[] {
    const pages: StorageObject[][] = [];
    for (let start = 0; start < keys.length; start += PAGE_SIZE)
      pages.push(
        this.read(keys.slice(start, start + PAGE_SIZE).map((key) => ({ collection: name, key, userId: SYSTEM_USER }))),
      );
    return pages.flat();
  }

  /** Brings the record cache up to date with these slots' records, and says whether it already was. */
  private isCurrent(slots: readonly Slot[]): boolean {
    if (slots.length === 0) return true;
    for (const collection of new Set(slots.map((slot) => slot.collection)))
      this.refresh(
        collection,
        slots.flatMap((slot) => (slot.collection === collection ? [slot.key] : [])),
      );
    return slots.every(({ collection, key, found }) => this.cached?.get(collection, key)?.version === found.version);
  }

  private commit({ changed, effects }: Transaction): boolean {
    if (changed.length > 0 && !this.store(changed)) return false;
    if (effects.length > 0) this.ports.sockets.batched(() => effects.forEach(this.runEffect, this));
    return true;
  }

  /** Writes the slots, and tells the workers that follow them. */
  private store(changed: readonly Slot[]): boolean {
    const { cache, bus, rings } = this.ports;
    const { cached } = this;
    const { writes, deletes } = operationsOf(changed);
    const localRoles: string[] = [];
    const remoteRoles: string[] = [];
    for (let index = 0, slot = changed[0]; slot; slot = changed[++index]) {
      const role = slot.collection.follower;
      if (role === undefined || role === cached?.role || localRoles.includes(role) || remoteRoles.includes(role))
        continue;
      const nodeId = remoteHolderOf(cache, role);
      (nodeId === undefined ? localRoles : remoteRoles).push(role);
      if (nodeId !== undefined)
        writes.push(...bus.writesOf([nodeId], [{ type: "changed", role, notices: noticesFor(role, changed) }]));
    }
    let versions: string[];
    try {
      const acks = this.write(writes, deletes);
      if (!acks) return false;
      let written = 0;
      versions = changed.map(({ value }) => (value ? (acks[written++]?.version ?? "") : ABSENT.version));
    } catch (error) {
      // It may have been stored all the same.
      for (const role of localRoles) postNotices(cache, rings, role, noticesFor(role, changed));
      throw error;
    }
    for (let index = 0, slot = changed[0]; cached && slot; slot = changed[++index])
      cached.set(slot.collection, slot.key, { version: versions[index] ?? "", value: slot.value });
    for (let role = localRoles.pop(); role; role = localRoles.pop())
      postNotices(cache, rings, role, noticesFor(role, changed, versions));
    return true;
  }

  private runEffect(effect: () => void): void {
    try {
      effect();
    } catch (error) {
      this.ports.log.error(`A change was stored, but telling of it failed: ${messageOf(error)}`);
    }
  }

  /** The new versions, in the order of the writes. `undefined` if the race was lost. */
  private write(
    writes: StorageWrite[],
    deletes: StorageDelete[],
    isCopied: boolean = false,
  ): { version: string }[] | undefined {
    if (writes.length + deletes.length === 0) return [];
    // safeguard(role-check): a worker that wakes from a pause must not go on beside its successor.
    if (this.holdsRole?.() === false) throw new Superseded("another worker may have its role by now");
    try {
      return this.nk.multiUpdate(null, writes, deletes, null).storageWriteAcks;
    } catch (error) {
      // Nakama has no error codes here, and words a lost write and a lost delete differently.
      // safeguard(lost-race): a write that lost must not be taken for stored.
      if (messageOf(error).includes("version check failed")) return undefined;
      // Looking for a NUL or a NaN beforehand would cost every write more than this costs the rare one.
      if (!isCopied && /22P05|failed to convert value/.test(messageOf(error)))
        return this.write(
          writes.map((write) => ({ ...write, value: plainCopy(write.value) })),
          deletes,
          true,
        );
      throw new StorageDown(messageOf(error));
    }
  }
}

function guarded<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    if (/malformed cursor/i.test(messageOf(error)))
      throw new Refusal("invalid_argument", "cursor: this is not a cursor. Pass the one from the last reply.");
    throw new StorageDown(messageOf(error));
  }
}
