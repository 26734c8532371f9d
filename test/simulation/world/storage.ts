import type { StorageDelete, StorageKey, StorageObject, StorageWrite } from "../../../src/nakama/host.js";

export interface Change {
  collection: string;
  key: string;
  before: StorageObject["value"] | undefined;
  after: StorageObject["value"] | undefined;
}

/** The database that all nodes share. Like Nakama's, a version depends on the content alone: here it is the content. */
export class Storage {
  readonly collections = new Map<string, Map<string, StorageObject>>();

  rows(collection: string): Map<string, StorageObject> {
    const rows = this.collections.get(collection) ?? new Map<string, StorageObject>();
    this.collections.set(collection, rows);
    return rows;
  }

  read(keys: readonly StorageKey[]): StorageObject[] {
    return [...new Set(keys.flatMap(({ collection, key }) => this.rows(collection).get(key) ?? []))];
  }

  list(collection: string, limit: number, cursor = ""): { objects: StorageObject[]; cursor?: string } {
    const rest = [...this.rows(collection).values()].filter(({ key }) => key > cursor);
    const objects = rest.sort((a, b) => (a.key < b.key ? -1 : 1)).slice(0, limit);
    return { objects, cursor: rest.length > limit ? objects.at(-1)?.key : undefined };
  }

  /** All of it or, if it throws, none. */
  update(writes: readonly StorageWrite[], deletes: readonly StorageDelete[]): Change[] {
    const isStale = ({ collection, key, version }: StorageDelete) =>
      version !== undefined && version !== (this.rows(collection).get(key)?.version ?? "*");
    if (writes.some(isStale)) throw new Error("Storage write rejected - version check failed.");
    if (deletes.some(isStale))
      throw new Error("Storage delete rejected - not found, version check failed, or permission denied.");

    const changes: Change[] = [];
    for (const { collection, key, userId, value, permissionWrite } of writes) {
      const rows = this.rows(collection);
      changes.push({ collection, key, before: rows.get(key)?.value, after: value });
      rows.set(key, { collection, key, userId, value, permissionWrite, version: JSON.stringify(value) });
    }
    for (const { collection, key } of deletes) {
      const rows = this.rows(collection);
      changes.push({ collection, key, before: rows.get(key)?.value, after: undefined });
      rows.delete(key);
    }
    return changes;
  }
}
