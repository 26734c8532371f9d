import { messageOf } from "../../util/errors.js";
import { type Millis, SECOND } from "../../util/time.js";
import type { Ports } from "../ports.js";
import { type Collection, hasEnded, isRecordOf, type Saved } from "./collection.js";
import { type ChangeNotice, NoticeReader } from "./notices.js";
import { ABSENT, type Found, type RecordCache } from "./transaction.js";

const CHECK_PERIOD: Millis = 2 * SECOND;
const LONGEST_CHECK_PERIOD: Millis = 30 * SECOND;
/** A large collection is checked less often: one more second for this many records. */
const RECORDS_PER_SECOND = 500;
const SHARE_OF_TIME = 0.03;

/** `undefined` for a record that is absent, has ended or cannot be read. */
export type Listener<T> = (key: string, value: Saved<T> | undefined, before: Saved<T> | undefined) => void;

interface Followed {
  readonly collection: Collection<object>;
  readonly records: Map<string, Found>;
  readonly listeners: { hear(key: string, value: object | undefined, before: object | undefined): void }[];
  /** Keys that a notice named, and that have to be read. */
  readonly stale: Set<string>;
  /** Keys that the last check found first. Their notice may come when they have ended, and must not bring them back. */
  readonly overtaken: Set<string>;
  nextCheck: Millis;
  checkTook: Millis;
}

/**
 * Keeps a worker's records in memory, in step with storage. It hears of the worker's own commits directly, and of
 * others' by change notices. Those can be lost, so it also compares its versions with the stored ones now and then.
 */
export class Feed implements RecordCache {
  private readonly followed = new Map<string, Followed>();
  private readonly notices: NoticeReader;
  private nextCheck: Millis = 0;

  constructor(
    private readonly ports: Ports,
    readonly role: string,
  ) {
    this.notices = new NoticeReader(ports.cache, role);
    ports.store.useCache(this);
  }

  /** `listener` gets every live record now, then each change. */
  follow<T extends object>(collection: Collection<T>, listener: Listener<T>): void {
    const known = this.followed.get(collection.name);
    const followed: Followed = known ?? {
      collection,
      records: new Map(),
      listeners: [],
      stale: new Set<string>(),
      overtaken: new Set(),
      nextCheck: 0,
      checkTook: 0,
    };
    this.followed.set(collection.name, followed);
    followed.listeners.push({ hear: listener });
    if (known)
      for (const [key, found] of known.records) this.tell(collection, [{ hear: listener }], key, found, ABSENT);
    else this.check(followed);
  }

  /** A live record as last heard of, for a use that a stale one cannot harm. */
  peek<T extends object>(collection: Collection<T>, key: string): Saved<T> | undefined {
    const value = this.followed.get(collection.name)?.records.get(key)?.value;
    return isRecordOf(collection, value) ? value : undefined;
  }

  keys(collection: Collection<object>): IterableIterator<string> {
    return (this.followed.get(collection.name)?.records ?? new Map<string, Found>()).keys();
  }

  get(collection: Collection<object>, key: string): Found | undefined {
    const records = this.followed.get(collection.name)?.records;
    return records && (records.get(key) ?? (collection.keepsEnded ? undefined : ABSENT));
  }

  set(collection: Collection<object>, key: string, found: Found): void {
    const followed = this.followed.get(collection.name);
    if (!followed) return;
    const { records, listeners } = followed;
    const before = records.get(key) ?? ABSENT;
    const after = found.value && !hasEnded(collection, found.value) ? found : ABSENT;
    if (after.version === before.version) return;
    if (after === ABSENT) records.delete(key);
    else records.set(key, after);
    this.tell(collection, listeners, key, after, before);
  }

  private tell(
    collection: Collection<object>,
    listeners: Followed["listeners"],
    key: string,
    after: Found,
    before: Found,
  ): void {
    const value = after.value && isRecordOf(collection, after.value) ? after.value : undefined;
    const old = before.value && isRecordOf(collection, before.value) ? before.value : undefined;
    if (after.value && !value)
      this.ports.log.error(`Skipped ${collection.name}/${key}: not in format ${collection.format}.`);
    for (let index = 0; index < listeners.length; index++) {
      try {
        listeners[index]?.hear(key, value, old);
      } catch (error) {
        this.ports.log.error(`Skipped ${collection.name}/${key}, which cannot be read: ${messageOf(error)}`);
      }
    }
  }

  /** Whether there may have been news. */
  catchUp(now: Millis): boolean {
    const { hasNews } = this.notices;
    if (!hasNews && now < this.nextCheck) return false;
    const isWhole = !hasNews || this.notices.read((notice) => this.hear(notice));
    this.nextCheck = Infinity;
    this.followed.forEach((followed) => {
      // safeguard(version-check): nothing else finds a change whose notice was lost.
      const isDue = !isWhole || now >= followed.nextCheck;
      if (isDue) this.check(followed);
      else if (followed.stale.size > 0) this.readStale(followed);
      this.nextCheck = Math.min(this.nextCheck, followed.nextCheck);
    });
    return true;
  }

  private hear(notice: ChangeNotice): void {
    const followed = this.followed.get(notice[0]);
    const key = notice[1];
    if (!followed) return;
    const { version } = followed.records.get(key) ?? ABSENT;
    if (notice.length > 2 && notice[2] === version && !followed.overtaken.has(key))
      this.set(followed.collection, key, notice[4] ? { version: String(notice[3]), value: notice[4] } : ABSENT);
    else followed.stale.add(key);
  }

  private check(followed: Followed): void {
    const { collection, records, stale, overtaken } = followed;
    const began = this.ports.now();
    const stored = this.ports.store.versions(collection);
    const took = this.ports.now() - began;
    let kept = 0;
    overtaken.clear();
    stored.forEach(({ key, version }) => {
      const known = records.get(key);
      if (known) kept++;
      else overtaken.add(key);
      if (known?.version !== version) stale.add(key);
    });
    if (kept < records.size) {
      const keys = new Set(stored.map(({ key }) => key));
      for (const key of records.keys()) if (!keys.has(key)) stale.add(key);
    }
    this.readStale(followed);
    // Ended records slow the query too, and show only in its time. One slow answer says nothing of that.
    const period = Math.max(
      CHECK_PERIOD + Math.floor(stored.length / RECORDS_PER_SECOND) * SECOND,
      Math.min(took, followed.checkTook) / SHARE_OF_TIME,
    );
    followed.checkTook = took;
    followed.nextCheck = Math.floor(this.ports.now() / SECOND) * SECOND + Math.min(LONGEST_CHECK_PERIOD, period);
  }

  private readStale({ collection, stale }: Followed): void {
    this.ports.store.refresh(collection, [...stale]);
    stale.clear();
  }
}
