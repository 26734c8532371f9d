import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseFilter } from "./parse.js";
import { FilterError } from "./tokens.js";

const LOBBY = {
  name: "Friday's Finest",
  state: "OPEN",
  region: "eu",
  tags: ["casual", "voice"],
  max_players: 4,
  player_count: 1,
  available_slots: 3,
  attributes: { map: "a", level: 12 },
};
const accepts = (source: string, params = {}) => parseFilter(source, params)(LOBBY);
const manual = readFileSync(new URL("../../../docs/lobbies.md", import.meta.url), "utf8");
const examples = [...manual.matchAll(/^\| `(.+?)` +\| (Yes|No)\b/gm)].map(([, source, verdict]) => [source, verdict]);

test("the manual's filters do what it says", () => {
  expect(examples.length).toBeGreaterThan(10);
  expect(examples.map(([source]) => [source, accepts(source) ? "Yes" : "No"])).toEqual(examples);
});

test.each([
  ["", true],
  ["level = 12 or level = 1 and map = 'b'", true],
  ["not level = 1 and map = 'b'", false],
  ["level<=12 AND level>=12 and not level<12 and NOT level>12", true],
  ['map == "a" and map <> "b" and map < "b" and level > -1.5e1', true],
  ["map in ('a') and map not in []", true],
  ["map > 1 or level > '1'", false],
  ["constructor != 1 or toString contains 'f' or valueOf > 'a' or __proto__ != 1", false],
  ["tags != 'voice' or tags not in ['x', 'casual']", false],
])("%j is %j", (source, verdict) => expect(accepts(source)).toBe(verdict));

test("a lobby with no region is found by its attribute of that name", () => {
  expect(parseFilter("region = 'us'")({ ...LOBBY, region: "", attributes: { region: "us" } })).toBe(true);
});

test.each([
  ["map = ", "at position 7: expected a number, 'text' in quotes or a :parameter, not the end."],
  ["map = a", "at position 7: expected a number, 'text' in quotes or a :parameter, not \"a\"."],
  ["map = 'a", "at position 7: this text has no closing '."],
  ["map = 'a' && x = 1", 'at position 11: "&" has no meaning here. Write "and" or "or".'],
  ["(map = 'a'", 'at position 11: expected "and", "or" or ")", not the end.'],
  ["map = 'a' x", 'at position 11: expected "and", "or" or the end, not "x".'],
  ["map in ['a' 'b']", 'at position 13: expected "," or "]", not "b".'],
  ["map = :constructor", 'at position 7: params has no "constructor".'],
  ["tags > 1", "at position 6: expected"],
])("%j is refused with its position", (source, message) => expect(() => accepts(source)).toThrow(message));

test.each([
  [1000, (n: number) => `map = '${"x".repeat(n - 8)}'`, "at most 1000 characters"],
  [8, (n: number) => `${"(".repeat(n)}x = 1${")".repeat(n)}`, "at most 8 deep"],
  [8, (n: number) => `${"not ".repeat(n)}x = 1`, "at most 8 deep"],
  [20, (n: number) => Array(n).fill("x = 1").join(" or "), "at most 20 comparisons"],
  [50, (n: number) => `x in [${Array(n).fill(1)}]`, "at most 50 items"],
])("a limit of %d holds exactly", (limit, make, message) => {
  expect(accepts(make(limit))).toBe(false);
  expect(() => accepts(make(limit + 1))).toThrow(message);
});

test("any text stays text, as a parameter or with its quotes doubled", () => {
  const piece = fc.constantFrom("'", '"', "\\", " or ", "level = 12", ")", ":x", "\n", "é", "a");
  fc.assert(
    fc.property(fc.string({ unit: piece }), (text) => {
      const its = { ...LOBBY, attributes: { map: text } };
      for (const filter of [parseFilter("map = :x", { x: text }), parseFilter(`map = '${text.replaceAll("'", "''")}'`)])
        expect([filter(its), filter(LOBBY)]).toEqual([true, text === "a"]);
    }),
    { seed: 6, numRuns: 500 },
  );
});

test("any soup of tokens is a filter, or is refused with a position inside it", () => {
  const piece = fc.constantFrom(
    ..."map tags and or not in contains ( ) [ ] , = < != 1 - . ' 'a' :x \" $".split(" "),
    " ",
  );
  fc.assert(
    fc.property(fc.string({ unit: piece, maxLength: 14 }), (source) => {
      try {
        return typeof accepts(source, { x: 1 }) === "boolean";
      } catch (error) {
        return error instanceof FilterError && error.position >= 1 && error.position <= source.length + 1;
      }
    }),
    { seed: 6, numRuns: 5000 },
  );
});
