/**
 * The local cache that all VMs share. Workers poll it on every tick, so each thread remembers what it read, and asks
 * the main thread again only when the shared counter for that key's bucket has moved.
 */
export interface CacheEntry {
  value: string | number | boolean;
  expiresAt: number;
}

const BUCKETS = 4096;

function bucketOf(key: string): number {
  let hash = 0;
  for (let index = 0; index < key.length; index++) hash = (hash * 31 + key.charCodeAt(index)) % BUCKETS;
  return hash;
}

export class SharedCache {
  readonly versions = new Int32Array(new SharedArrayBuffer(BUCKETS * Int32Array.BYTES_PER_ELEMENT));
  readonly #entries = new Map<string, CacheEntry>();

  get(key: string): CacheEntry | undefined {
    return this.#entries.get(key);
  }

  set(key: string, entry: CacheEntry | undefined): void {
    if (entry) this.#entries.set(key, entry);
    else this.#entries.delete(key);
    Atomics.add(this.versions, bucketOf(key), 1);
  }

  clear(): void {
    for (const key of this.#entries.keys()) this.set(key, undefined);
  }
}

export class CacheReader {
  readonly #seen = new Map<string, { version: number; entry: CacheEntry | undefined }>();

  constructor(
    private readonly versions: Int32Array,
    private readonly fetch: (key: string) => CacheEntry | undefined,
  ) {}

  get(key: string): CacheEntry["value"] | undefined {
    const version = Atomics.load(this.versions, bucketOf(key));
    let seen = this.#seen.get(key);
    if (seen?.version !== version) {
      if (this.#seen.size > BUCKETS) this.#seen.clear();
      seen = { version, entry: this.fetch(key) };
      this.#seen.set(key, seen);
    }
    return seen.entry && seen.entry.expiresAt > Date.now() ? seen.entry.value : undefined;
  }
}
