import fc from "fast-check";
import { expect, test } from "vitest";
import { splitPage } from "./page-text.js";

const server = fc.record(
  {
    id: fc.nat(),
    name: fc.constantFrom("plain", '},{"id":', '"}],"meta":{}}'),
    backups: fc.array(fc.record({ id: fc.nat() }, { noNullPrototype: true }), { maxLength: 3 }),
  },
  { requiredKeys: ["id", "name"], noNullPrototype: true },
);
const pageOf = (data: unknown[], space = 0) =>
  JSON.stringify({ data, links: [{ id: 1 }], meta: { last_page: 7, total: 640 } }, null, space);

test("a page comes apart into what parsing it whole gives, whatever its servers hold", () => {
  fc.assert(
    fc.property(fc.array(fc.oneof({ weight: 9, arbitrary: server }, fc.constant(null))), fc.nat(1), (data, space) => {
      const page = splitPage(pageOf(data, space), () => false);
      expect(page).toMatchObject({ lastPage: 7, total: 640 });
      expect(page?.entries.map(({ value }) => value)).toEqual(data);
      expect(page?.entries.map(({ text }) => JSON.parse(text))).toEqual(data);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("a server whose text is known is not parsed", () => {
  const page = splitPage(pageOf([1, 2, 3, 4].map((id) => ({ id }))), (text) => text === '{"id":2}');
  expect(page?.entries.map(({ value }) => value)).toEqual([{ id: 1 }, undefined, { id: 3 }, { id: 4 }]);
});

test.each(["", "<html>", '{"data":[{"id":1},{"id":2},{"id":3'])("%j is no page", (body) => {
  expect(splitPage(body, () => false)).toBeUndefined();
});
