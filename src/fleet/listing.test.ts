import * as fc from "fast-check";
import { expect, it } from "vitest";
import { listFrom, readCursor, writeCursor } from "./listing.js";
import { checkListQuery } from "./query.js";

const START = { afterId: 0, page: 1, skip: 0 };
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

/** Pages of three, of which the even ids match. */
const sourceOf = (ids: number[], pagesInTime = Infinity) => ({
  page: (number: number) => ({
    entries: ids.slice(3 * number - 3, 3 * number).map((id) => ({ id })),
    lastPage: Math.max(1, Math.ceil(ids.length / 3)),
    total: ids.length,
  }),
  select: ({ id }) => (id % 2 === 0 ? id : undefined),
  hasTime: () => --pagesInTime > 0,
});

it("a listing ends with its last match, and can start at a later page (fault 2)", () => {
  expect(listFrom(sourceOf(upTo(9)), START, 4)).toEqual({ items: [2, 4, 6, 8] });
  expect(listFrom(sourceOf(upTo(20)), { ...START, skip: 2 }, 2).items).toEqual([6, 8]);
});

it("a server that stays is listed once, whichever others leave between calls, also with time for only two pages", () => {
  const leavers = fc.array(fc.subarray(upTo(30), { maxLength: 8 }), { maxLength: 5 });
  const property = fc.property(leavers, fc.integer({ min: 1, max: 5 }), fc.boolean(), (rounds, limit, isSlow) => {
    let ids = upTo(30);
    const seen = [];
    for (let at = START, calls = 0; at; calls++) {
      expect(calls).toBeLessThan(100);
      const { items, next } = listFrom(sourceOf(ids, isSlow ? 2 : Infinity), at, limit);
      seen.push(...items);
      ids = ids.filter((id) => !rounds[calls]?.includes(id));
      at = next;
    }
    expect(seen.filter((id) => ids.includes(id))).toEqual(ids.filter((id) => id % 2 === 0));
  });
  fc.assert(property, { seed: 1 });
});

it("a cursor holds for its own query only, in any order of keys", () => {
  const query = (Metadata) => checkListQuery({ Metadata }, []).value;
  const position = { afterId: 2 ** 40, page: 3, skip: 0 };
  const cursor = writeCursor(position, query({ a: 1, b: 2 }));
  expect(readCursor(cursor, query({ b: 2, a: 1 }))).toEqual(position);
  expect(() => readCursor(cursor, query({ a: 1 }))).toThrow("belongs to another query");
  expect(() => readCursor("2", query({}))).toThrow("this is not a cursor");
});
