import { plainCopy } from "../../util/json.js";
import { type StorageDelete, type StorageKey, type StorageObject, type StorageWrite, SYSTEM_USER } from "../host.js";
import { archiveOf, type Collection, expiryOf, isRecordOf, type Saved } from "./collection.js";
import type { Found, Memory } from "./memory.js";

const NOBODY: readonly string[] = [];

interface Slot {
  readonly collection: Collection<object>;
  readonly key: string;
  found?: Found;
  /** `found` is from memory, and may be behind. */
  isRecalled?: boolean;
  isUsed?: boolean;
  isUnread?: boolean;
  value?: object;
  changed: boolean;
}

/** One record's change, as its followers need it. `value` is absent once the record is deleted or archived. */
export interface Change {
  readonly collection: string;
  readonly key: string;
  readonly value: object | undefined;
  readonly followers: readonly string[];
  /** Its place among the commit's writes. */
  readonly write: number;
}

export interface Commit {
  writes: StorageWrite[];
  deletes: StorageDelete[];
  changes: Change[];
  effects: (() => void)[];
}

/**
 * Reads and writes that take effect together or not at all. Each write holds only if its record is still as it was
 * read. A record that is only read is not guarded: write it too when the decision depends on it.
 */
export class Transaction {
  private readonly slots = new Map<string, Slot>();
  private unread: Slot[] = [];
  private readonly effects: (() => void)[] = [];
  private numbers = 0;

  constructor(
    private readonly read: (keys: StorageKey[]) => StorageObject[],
    private readonly memory?: Memory,
  ) {}

  /** Names records that will be needed, so that the next `get` reads them all in one round trip. */
  prefetch(collection: Collection<object>, keys: Iterable<string | undefined>): void {
    for (const key of keys) if (key !== undefined) this.slot(collection, key, true);
  }

  /** `undefined` when there is no such record, or no key. */
  get<T extends object>(collection: Collection<T>, key: string | undefined): Saved<T> | undefined {
    if (key === undefined) return undefined;
    const { value } = this.loaded(collection, key);
    if (value === undefined || isRecordOf(collection, value)) return value;
    throw new Error(`The record ${collection.name}/${key} is not in format ${collection.format}; was it edited?`);
  }

  /** For a record that can be made anew: one that cannot be read is removed, and counts as absent. */
  getOrDrop<T extends object>(collection: Collection<T>, key: string | undefined): Saved<T> | undefined {
    if (key !== undefined) {
      const { value } = this.loaded(collection, key);
      if (value !== undefined && !isRecordOf(collection, value)) this.remove(collection, key);
    }
    return this.get(collection, key);
  }

  put<T extends object>(collection: Collection<T>, key: string, value: T): Saved<T> {
    const revision = (this.get(collection, key)?.revision ?? 0) + 1;
    const saved = { ...value, format: collection.format, revision };
    const slot = this.slot(collection, key, true);
    slot.value = saved;
    slot.changed = true;
    return saved;
  }

  /** Declares a key that was just made up, so that it is not read. The commit still fails if it exists. */
  assumeAbsent(collection: Collection<object>, key: string): void {
    this.slot(collection, key, false);
  }

  remove(collection: Collection<object>, key: string): void {
    const slot = this.loaded(collection, key);
    slot.value = undefined;
    slot.changed = true;
  }

  /** Persist, then notify: runs once the writes are stored, and never if they are not. */
  afterCommit(effect: () => void): void {
    this.effects.push(effect);
  }

  /** Counts up from 0, to order records that are made in the same millisecond. */
  nextNumber(): number {
    return this.numbers++;
  }

  get hasChanges(): boolean {
    for (const slot of this.slots.values()) if (slot.changed) return true;
    return false;
  }

  /** The records that were taken from memory and used. `isGuarded` if a write will prove that they were current. */
  recalled(): { collection: string; key: string; version: string; isGuarded: boolean }[] {
    const recalled = [];
    if (!this.memory) return [];
    for (const { isRecalled, isUsed, found, key, changed } of this.slots.values())
      if (isRecalled && isUsed && found)
        recalled.push({ collection: found.name, key, version: found.version, isGuarded: changed });
    return recalled;
  }

  toCommit(): Commit {
    const commit: Commit = { writes: [], deletes: [], changes: [], effects: this.effects };
    for (const slot of this.slots.values()) if (slot.changed) addToCommit(commit, slot);
    return commit;
  }

  private slot(collection: Collection<object>, key: string, mustRead: boolean): Slot {
    const id = `${collection.name}/${key}`;
    let slot = this.slots.get(id);
    if (!slot) {
      slot = { collection, key, changed: false };
      this.slots.set(id, slot);
      const found = mustRead ? this.memory?.get(collection.name, key) : undefined;
      if (found) {
        slot.found = found;
        slot.value = found.value;
        slot.isRecalled = true;
      } else if (mustRead) {
        slot.isUnread = true;
        this.unread.push(slot);
      }
    }
    return slot;
  }

  private loaded(collection: Collection<object>, key: string): Slot {
    const slot = this.slot(collection, key, true);
    // A record that is at hand must not set off the read, or a batch that is still being named would take many.
    if (slot.isUnread) this.readUnread();
    slot.isUsed = true;
    return slot;
  }

  private readUnread(): void {
    const wanted = new Map<string, Slot>();
    const keys: StorageKey[] = [];
    for (const slot of this.unread) {
      const { collection, key } = slot;
      for (const name of collection.archived ? [collection.name, archiveOf(collection)] : [collection.name]) {
        wanted.set(`${name}/${key}`, slot);
        keys.push({ collection: name, key, userId: SYSTEM_USER });
      }
    }
    for (const { collection: name, key, version, value } of this.read(keys)) {
      const slot = wanted.get(`${name}/${key}`);
      if (!slot) continue;
      slot.found = { name, version, value: plainCopy(value) };
      slot.value = slot.found.value;
    }
    for (const slot of this.unread) slot.isUnread = false;
    this.unread = [];
  }
}

export function privateWrite(collection: string, key: string, value: object): StorageWrite {
  return { collection, key, userId: SYSTEM_USER, value: plainCopy(value), permissionRead: 0, permissionWrite: 0 };
}

function addToCommit(commit: Commit, { collection, key, found, value }: Slot): void {
  const name = collection.archived && expiryOf(value) !== undefined ? archiveOf(collection) : collection.name;
  const moved = found !== undefined && (value === undefined || found.name !== name);
  if (moved) commit.deletes.push({ collection: found.name, key, userId: SYSTEM_USER, version: found.version });
  if (value !== undefined) {
    const write = privateWrite(name, key, value);
    if (collection.about) write.value.about = collection.about(value);
    // A move is guarded by its delete.
    if (!moved) write.version = found?.version ?? "*";
    commit.writes.push(write);
  }
  const live = name === collection.name ? value : undefined;
  const before = (found?.name === collection.name && collection.followers?.(found.value)) || NOBODY;
  const after = (live && collection.followers?.(live)) || NOBODY;
  const followers = before.length === 0 ? after : [...before, ...after.filter((role) => !before.includes(role))];
  commit.changes.push({ collection: collection.name, key, value: live, followers, write: commit.writes.length - 1 });
}
