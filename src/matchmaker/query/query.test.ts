import { describe, expect, it } from "vitest";
import { accepts, affinity, LONGEST_QUERY, MOST_TERMS, parseQuery } from "./index.js";

const other = {
  mode: "ranked",
  skill: 1200,
  heat: -2.5,
  code: "42",
  title: 'Sir "A" B:c',
  path: "a\\b",
  "my key": "x",
};

describe("a query", () => {
  it.each([
    ["*", true],
    ["", true],
    ["+properties.mode:ranked", true],
    ["+properties.mode:Ranked", false],
    ["+properties.mode:rank", false],
    ["-properties.mode:ranked", false],
    ["-properties.mode:casual", true],
    ["-properties.absent:x", true],
    ["+properties.absent:x", false],
    ["+properties.constructor:x", false],
    ["+properties.skill:>=1200 +properties.skill:<=1200", true],
    ["+properties.skill:>1200", false],
    ["+properties.skill:<1200", false],
    ["+properties.heat:>-3 +properties.heat:-2.5", true],
    ["+properties.skill:1200.0", true],
    ["+properties.code:42", true],
    ["+properties.code:>=1", false],
    ['+properties.skill:"1200"', false],
    ['+properties.title:"Sir \\"A\\" B:c"', true],
    ['+properties.title:Sir\\ \\"A\\"\\ B\\:c', true],
    ["+properties.path:a\\b +properties.my\\ key:x", true],
    ["+properties.mode:rank\\*", false],
    ["  + properties.skill : >= 5\n+properties.mode:ranked^2 ", true],
    ["+properties.mode:ranked properties.skill:1", true],
    ["properties.mode:casual properties.skill:1", false],
    ["properties.mode:casual properties.skill:1200", true],
    ["-properties.mode:casual properties.skill:1", false],
  ])("%j accepts the other ticket: %s", (text, expected) => {
    expect(accepts(parseQuery(text), other)).toBe(expected);
  });

  it("prefers by the boosts of the optional terms that hold", () => {
    const query = parseQuery(
      "+properties.code:42^9 properties.mode:ranked^2.5 properties.skill:>5 properties.heat:0^7",
    );
    expect(affinity(query, other)).toBe(3.5);
  });

  it.each([
    ["+properties.blocked:/.*id.*/", "regular expression"],
    ["+properties.mode:rank*", "wildcard"],
    ["+properties.mode:ranked~2", "fuzzy"],
    ['+properties.since:>"2020-01-01T00:00:00Z"', "date range"],
    ["+properties.skill:[1 TO 5]", "bracketed range"],
    ["+properties.a:1 OR +properties.b:2", "operator OR"],
    ["+(properties.a:1 properties.b:2)", "parentheses"],
    ["ranked", 'no field, "ranked"'],
    ["+min_count:2", 'field "min_count"'],
    ["+properties.skill:>high", "not a number"],
    ["+properties.skill:=5", "first sign"],
    ["+properties.mode:", "no value"],
    ["+properties.mode:a^much", "boost"],
    ['+properties.mode:"open', "never closed"],
    ["+", "no field"],
    ["properties.a:1 ".repeat(MOST_TERMS + 1), `more than ${MOST_TERMS} terms`],
    ["x".repeat(LONGEST_QUERY + 1), `limit is ${LONGEST_QUERY}`],
  ])("is refused by name: %#", (text, cause) => {
    expect(() => parseQuery(text)).toThrow(new RegExp(`^invalid_argument: .*${cause}`));
  });
});
