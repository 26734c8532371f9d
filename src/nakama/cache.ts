import type { Nakama } from "./host.js";

const PREFIX = "odin:";

/** Memory that all VMs of one Nakama process share. Other code may clear it, so nothing in it is the truth. */
export class Cache {
  constructor(private readonly nk: Nakama) {}

  text(key: string): string | undefined {
    const value = this.nk.localcacheGet(PREFIX + key);
    return typeof value === "string" ? value : undefined;
  }

  number(key: string): number | undefined {
    const value = this.nk.localcacheGet(PREFIX + key);
    return typeof value === "number" ? value : undefined;
  }

  put(key: string, value: string | number, ttlSeconds = 0): void {
    this.nk.localcachePut(PREFIX + key, value, ttlSeconds);
  }

  remove(key: string): void {
    this.nk.localcacheDelete(PREFIX + key);
  }
}
