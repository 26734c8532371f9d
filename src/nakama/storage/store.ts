import { messageOf, Refusal } from "../../util/errors.js";
import { type JsonObject, plainCopy } from "../../util/json.js";
import type { Millis } from "../../util/time.js";
import { ringBell } from "../bell.js";
import type { Cache } from "../cache.js";
import { type Nakama, type StorageDelete, type StorageKey, type StorageObject, SYSTEM_USER } from "../host.js";
import type { Log } from "../log.js";
import { type Collection, isRecordOf, type Saved, timedKey } from "./collection.js";
import { guardByTenure, requireTenure, Superseded, type Tenure, tenures } from "./tenure.js";
import { type Change, privateWrite, Transaction } from "./transaction.js";

const ATTEMPTS = 12;
const BATCH_ATTEMPTS = 2;
/** Larger transactions save little, hold their row locks longer and lose more to one conflict. */
const BATCH_SIZE = 100;
const PAGE_SIZE = 1000;
const INBOX_FORMAT = 1;

/** The database did not answer. A write may or may not have been stored. */
export class StorageDown extends Error {}

/** Others kept changing the same records first. Nothing was stored. */
export class StorageConflict extends Refusal {
  constructor() {
    super("conflict", "the same records were changed by others at the same time. Try again.");
  }
}

/** A worker that keeps records in memory. It learns of its own changes directly, and of others' from its inbox. */
export interface Follower {
  readonly role: string;
  apply(collection: string, key: string, value: unknown): void;
}

export function inboxOf(role: string): string {
  return `odin_inbox_${role}`;
}

/** Nakama's storage, as typed records in transactions. All of them belong to the system user, closed to clients. */
export class Store {
  follower: Follower | undefined;
  private tenure: Tenure | undefined;

  constructor(
    private readonly nk: Nakama,
    private readonly ports: { readonly cache: Cache; readonly log: Log; now(): Millis },
  ) {}

  /** From now on this store writes only until another takes the role, and then throws `Superseded`. */
  takeRole(role: string): void {
    const tenure = { role, holder: this.nk.uuidv4() };
    this.tenure = undefined;
    this.transact((tx) => tx.put(tenures, role, tenure));
    this.tenure = tenure;
  }

  /** For a worker that has nothing to write, and so would not notice. */
  requireRole(): void {
    if (this.tenure) requireTenure(this.begin(), this.tenure);
  }

  get<T extends object>(collection: Collection<T>, key: string | undefined): Saved<T> | undefined {
    return this.begin().get(collection, key);
  }

  /** Runs `work` and stores what it wrote. After a conflict `work` runs again, so it must have no other effects. */
  transact<Result>(work: (tx: Transaction) => Result, attempts: number = ATTEMPTS): Result {
    for (let attempt = 0; attempt < attempts; attempt++) {
      const tx = this.begin();
      const result = work(tx);
      if (this.commit(tx)) return result;
    }
    throw new StorageConflict();
  }

  /**
   * Runs `step` for many items in few transactions. A batch that fails is halved, so an item whose step throws is
   * logged and skipped, and holds up no other.
   */
  transactEach<Item>(
    items: readonly Item[],
    prefetch: (tx: Transaction, batch: readonly Item[]) => void,
    step: (tx: Transaction, item: Item) => void,
  ): void {
    const run = (batch: readonly Item[]): void => {
      try {
        const work = (tx: Transaction): void => {
          prefetch(tx, batch);
          for (const item of batch) step(tx, item);
        };
        this.transact(work, batch.length > 1 ? BATCH_ATTEMPTS : ATTEMPTS);
      } catch (error) {
        if (error instanceof StorageDown || error instanceof Superseded) throw error;
        if (error instanceof StorageConflict && batch.length === 1) throw error;
        if (batch.length === 1) this.ports.log.error(`Skipped one item of a batch: ${messageOf(error)}`);
        else for (const half of [batch.slice(0, batch.length >> 1), batch.slice(batch.length >> 1)]) run(half);
      }
    };
    for (let start = 0; start < items.length; start += BATCH_SIZE) run(items.slice(start, start + BATCH_SIZE));
  }

  /** Every live record of a collection, by key. One of another format is logged and left out. */
  all<T extends object>(collection: Collection<T>): Map<string, Saved<T>> {
    const records = new Map<string, Saved<T>>();
    this.scan(collection, (key, raw) => {
      const value = plainCopy(raw);
      if (isRecordOf(collection, value)) records.set(key, value);
      else this.ports.log.error(`Skipped ${collection.name}/${key}: not in format ${collection.format}.`);
    });
    return records;
  }

  /** Visits every live record as Nakama gives it, for a caller that reads a field or two and keeps nothing. */
  scan(collection: { readonly name: string }, visit: (key: string, value: JsonObject) => void): void {
    let cursor: string | undefined;
    do {
      const page = this.page(collection.name, PAGE_SIZE, cursor);
      for (const { key, value } of page.objects) visit(key, value);
      cursor = page.cursor;
    } while (cursor);
  }

  /** Objects as Nakama gives them, in key order. Copying a value is the costly part, so that is left to the caller. */
  page(name: string, limit: number, cursor?: string): { objects: StorageObject[]; cursor: string | undefined } {
    const page = guarded(() => this.nk.storageList(SYSTEM_USER, name, limit, cursor));
    return { objects: Array.from(page.objects ?? []), cursor: page.cursor || undefined };
  }

  /** Objects of any owner and collection. Missing ones are left out. */
  read(keys: StorageKey[]): StorageObject[] {
    return keys.length === 0 ? [] : Array.from(guarded(() => this.nk.storageRead(keys)));
  }

  /** Deletes objects that were listed. False, with nothing deleted, if one of them has changed since. */
  discard(objects: readonly StorageObject[]): boolean {
    const deletes = objects.map(({ collection, key, version }) => ({ collection, key, userId: SYSTEM_USER, version }));
    if (deletes.length === 0) return true;
    const tx = this.begin();
    if (this.tenure) guardByTenure(tx, this.tenure);
    return this.write(tx.toCommit().writes, deletes);
  }

  private begin(): Transaction {
    const tx = new Transaction((keys) => this.read(keys));
    tx.prefetch(tenures, [this.tenure?.role]);
    return tx;
  }

  private commit(tx: Transaction): boolean {
    if (this.tenure && tx.hasChanges) guardByTenure(tx, this.tenure);
    const { writes, deletes, changes, effects } = tx.toCommit();
    const notes = this.notesFor(changes);
    for (const [role, changed] of notes) {
      const key = timedKey(this.ports.now(), this.nk.uuidv4());
      writes.push(privateWrite(inboxOf(role), key, { format: INBOX_FORMAT, changed }));
    }
    if (!this.write(writes, deletes)) return false;

    for (const role of notes.keys()) ringBell(this.ports.cache, role);
    for (const { collection, key, value } of changes) this.follower?.apply(collection, key, value);
    for (const effect of effects) {
      try {
        effect();
      } catch (error) {
        this.ports.log.error(`A change was stored, but telling of it failed: ${messageOf(error)}`);
      }
    }
    return true;
  }

  /** For each other worker that follows a changed record: the changed keys, by collection. */
  private notesFor(changes: readonly Change[]): Map<string, JsonObject> {
    const notes = new Map<string, Record<string, string[]>>();
    for (const { collection, key, followers } of changes) {
      for (const role of followers) {
        if (role === this.follower?.role) continue;
        const note = notes.get(role) ?? {};
        note[collection] ??= [];
        note[collection].push(key);
        notes.set(role, note);
      }
    }
    return notes;
  }

  private write(writes: Parameters<Nakama["multiUpdate"]>[1], deletes: StorageDelete[]): boolean {
    if (writes.length + deletes.length === 0) return true;
    try {
      this.nk.multiUpdate(null, writes, deletes, null);
      return true;
    } catch (error) {
      // Nakama has no error codes here, and words a lost write and a lost delete differently.
      if (messageOf(error).includes("version check failed")) return false;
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
