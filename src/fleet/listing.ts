import { Refusal } from "../util/errors.js";
import { checksum } from "../util/ids.js";
import { canonicalJson } from "../util/json.js";
import { attempt, OdinError } from "./odin/errors.js";
import { type OdinServer, readServer, type ServerPage } from "./odin/wire.js";
import type { ListQuery } from "./query.js";

/** Where a listing goes on. It rests on an id, so servers that come or go meanwhile cause no gap and no repeat. */
export interface Position {
  afterId: number;
  /** The page of ODIN's on which that id was last seen. */
  page: number;
  /** Matches still to pass over, for a query with `Pages`. */
  skip: number;
}

export interface Source<T> {
  page(number: number): ServerPage;
  /** `undefined` for a server that does not match. */
  select(server: OdinServer): T | undefined;
  hasTime(): boolean;
}

/** Up to `limit` matches after a position, and the position after them unless they are the last. */
export function listFrom<T>(source: Source<T>, start: Position, limit: number): { items: T[]; next?: Position } {
  const items: T[] = [];
  const at = { ...start };
  let number = start.page;
  let total: number | undefined;
  let mayHaveShifted = start.afterId > 0;
  // The first page read may hold nothing new, so a second is always read.
  for (let reads = 0; reads < 2 || source.hasTime(); reads++) {
    const page = attempt(() => source.page(number));
    if (page instanceof OdinError) {
      // What has been read is kept, and the caller goes on from here.
      if (page.isTransient && at.afterId > start.afterId) return { items, next: at };
      throw page;
    }
    const servers = page.entries.flatMap((entry) => readServer(entry) ?? []).sort((a, b) => a.id - b.id);
    mayHaveShifted ||= total !== undefined && page.total < total;
    total = page.total;
    // Servers ahead of ours have left, so the next ones may have slid onto an earlier page.
    if (mayHaveShifted && number > 1 && (servers[0]?.id ?? Infinity) > at.afterId) {
      number = Math.min(number - 1, page.lastPage);
      at.page = number;
      continue;
    }
    mayHaveShifted = false;
    for (const server of servers) {
      if (server.id <= at.afterId) continue;
      const item = source.select(server);
      if (item !== undefined) {
        if (items.length === limit) return { items, next: at };
        if (at.skip > 0) at.skip--;
        else items.push(item);
      }
      at.afterId = server.id;
      at.page = number;
    }
    if (number++ >= page.lastPage) return { items };
  }
  return { items, next: at };
}

export function writeCursor({ afterId, page, skip }: Position, query: ListQuery): string {
  return [afterId, page, skip, fingerprint(query)].join("-");
}

export function readCursor(cursor: string, query: ListQuery): Position {
  const [, afterId, page, skip, sum] = /^(\d{1,16})-([1-9]\d{0,5})-(\d{1,9})-(\w+)$/.exec(cursor) ?? [];
  if (sum === fingerprint(query)) return { afterId: Number(afterId), page: Number(page), skip: Number(skip) };
  const cause = sum === undefined ? "this is not a cursor" : "this cursor belongs to another query";
  throw new Refusal("invalid_argument", `cursor: ${cause}. Pass the one from the last reply, with the same query.`);
}

function fingerprint({ filter }: ListQuery): string {
  return checksum(canonicalJson({ ...filter, terms: filter.terms.map(canonicalJson).sort() }));
}
