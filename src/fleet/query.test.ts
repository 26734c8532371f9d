import { expect, it } from "vitest";
import { serverWith } from "../../test/support/servers.js";
import { formatMistake } from "../util/schema.js";
import { checkListQuery, matchesFilter, toParameters } from "./query.js";

const filterOf = (query) => checkListQuery(query, []).value.filter;
const server = serverWith({ slots: 8, rules: { ranked: true }, maps: ["a", "b"], note: null });

it.each([
  ["", true],
  ['{"metadata": {"slots": 8}, "STATUS": "Running"}', true],
  [{ Metadata: null, Status: "", Location: { City: "" }, PerPage: 0 }, true],
  [{ Metadata: { slots: "8" } }, false],
  [{ Metadata: { "rules.ranked": true, rules: { ranked: true } } }, true],
  [{ Metadata: { maps: ["b", "a"] } }, true],
  [{ Metadata: { maps: ["a", "c"] } }, false],
  [{ Metadata: { note: "", absent: null, constructor: null } }, true],
  [{ Location: { Continent: "Europe", Country: "DE", City: "Limburg" } }, true],
  [{ Location: { City: "de" } }, false],
  [{ Status: "stopped" }, false],
])("the query %j matches: %s", (query, matches) => {
  expect(matchesFilter(server, filterOf(query))).toBe(matches);
});

it.each([
  ["idle", '"idle" is not a JSON object'],
  [[], "expected an object"],
  [{ Location: { Cty: "x" } }, 'Location.Cty: unknown key. Did you mean "City"?'],
  [{ Status: "a", status: "b" }, "status: Status is given twice"],
  [{ PerPage: 1001 }, "PerPage: expected a whole number from 0 to 1000"],
  [{ Metadata: { a: [{}] } }, "Metadata: a list may hold only"],
  [{ Metadata: { a: [] } }, "no list or object may be empty"],
  [{ Metadata: { a: 1, b: { c: {} } } }, "no list or object may be empty"],
  [`{"Metadata":${'{"a":'.repeat(20_000)}1${"}".repeat(20_001)}`, "Metadata: values are nested more than 16 deep"],
  [{ Metadata: { a: Array(51).fill(1) } }, "Metadata: at most 50 values"],
])("a bad query is refused, and never lists everything (fault 3): %#", (query, message) => {
  expect(checkListQuery(query, []).mistakes.map(formatMistake)).toEqual([expect.stringContaining(message)]);
});

it("ODIN gets typed terms with commas between, and none that would need escaping (fault 1)", () => {
  const Metadata = { a: "x", n: 2, r: { on: true }, odd: 'y",z="1', "b c": 1, blank: null, ours: 1 };
  expect(toParameters(filterOf({ Metadata }), (key) => key !== "ours")["filter[metadata]"]).toBe('a="x",n=2,r.on=true');
});
