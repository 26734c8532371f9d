import type { JsonObject } from "./types.js";

const KEPT_MS = 10 * 60_000;

interface Version {
  readonly at: number;
  readonly value: JsonObject | undefined;
}

/** What each object looked like over the last ten minutes, so that reads can lag behind writes. */
export class History {
  private readonly versions = new Map<number, Version[]>();

  /** `undefined` records that the object is gone. */
  record(id: number, value: JsonObject | undefined): void {
    const now = performance.now();
    const versions = this.versions.get(id) ?? [];
    versions.push({ at: now, value: structuredClone(value) });
    // A version is needed until its successor is old enough to stand in for it.
    while ((versions[1]?.at ?? now) < now - KEPT_MS) versions.shift();
    this.versions.set(id, versions);
  }

  one(id: number, agoMs: number): JsonObject | undefined {
    const then = performance.now() - agoMs;
    return this.versions.get(id)?.findLast(({ at }) => at <= then)?.value;
  }

  all(agoMs: number): JsonObject[] {
    return [...this.versions.keys()].map((id) => this.one(id, agoMs)).filter((value) => value !== undefined);
  }
}
