// Pools of more than ten tickets, in which a match exists that the nearest few candidates do not make.
import { describe, expect, it } from "vitest";
import { Random } from "../../../cli/simulation/random.js";
import { faultOf, type RuleJson, type RuleSetJson } from "../../../test/support/matchmaking/oracle.js";
import { drain, idsOf, poolOf, ticket } from "../../../test/support/matchmaking/pools.js";
import type { Attributes } from "../rules/index.js";
import type { Entry } from "./index.js";

const NOW = 1000;
const x = (teams = "*") => `teams[${teams}].players.attributes[x]`;
const compare = (measurements: string, operation: string, referenceValue?: string | number): RuleJson => ({
  name: `${measurements}${operation}`.replace(/\W/g, ""),
  type: "comparison",
  measurements,
  operation,
  ...(referenceValue !== undefined && { referenceValue }),
});
const sides = (size: number, type: string, ...rules: RuleJson[]): RuleSetJson => ({
  playerAttributes: [{ name: "x", type }],
  teams: ["red", "blue"].map((name) => ({ name, minPlayers: size, maxPlayers: size })),
  rules,
});
const crowd = (prefix: string, count: number, make: (at: number) => Attributes | Attributes[], from = 0) =>
  Array.from({ length: count }, (_, at) => ticket(`${prefix}${at}`, make(at), { startedAt: from + at }));

/** Lets each wave arrive and be searched, checks every match, and returns their tickets. */
function play(json: RuleSetJson, ...waves: Entry[][]) {
  const pool = poolOf(json);
  const byId = new Map(waves.flat().map((entry) => [entry.id, entry]));
  return waves.flatMap((wave) => {
    for (const entry of wave) pool.add(entry);
    const { matches, longestSlice } = drain(pool, NOW);
    for (const match of matches) expect(faultOf(json, byId, match, NOW)).toBeUndefined();
    expect(longestSlice).toBeLessThan(3000);
    return idsOf(matches);
  });
}

describe("team-mates", () => {
  const shared = { name: "shared", type: "collection", measurements: x(), operation: "intersection", minCount: 1 };

  it.each([
    ["one rule", sides(5, "string", compare(x(), "=")), (at: number) => `l${at % 20}`],
    ["a rule a team", sides(5, "number", compare(x("red"), "="), compare(x("blue"), "=")), (at: number) => at % 20],
    ["lists", sides(5, "string_list", shared), (at: number) => [`own${at}`, `l${at % 20}`]],
  ])("share one of 20 languages, by %s", (_, json, language) => {
    const entries = crowd("t", 100, (at) => ({ x: language(at) }));
    expect(play(json, entries)).toHaveLength(10);
  });

  it("are the only two clans that have enough members", () => {
    const entries = crowd("t", 60, (at) => ({ x: at % 10 === 0 ? `large${at % 20}` : `small${at >> 1}` }));
    expect(play(sides(3, "string", compare(x(), "=")), entries)).toEqual([["t0", "t10", "t20", "t30", "t40", "t50"]]);
  });

  it("all play different heroes, though most want the same one", () => {
    const entries = crowd("t", 64, (at) => ({ x: at % 8 === 7 ? `rare${at}` : "popular" }));
    const rare = entries.filter((_, at) => at % 8 === 7).map(({ id }) => id);
    expect(play(sides(5, "string", compare(x(), "!=")), entries)).toEqual([["t0", "t1", ...rare].sort()]);
  });
});

describe("scarce newcomers go to the oldest of a crowd", () => {
  it("when parties of four need lone players", () => {
    const fours = crowd("four", 60, () => [{}, {}, {}, {}]);
    const lone = crowd("lone", 2, () => ({}), 100);
    const json = { teams: sides(5, "string").teams };
    expect(play(json, fours, lone)).toEqual([["four0", "four1", "lone0", "lone1"]]);
  });

  it("when a rule that guides no search needs a veteran", () => {
    const json = sides(2, "number", compare(`max(flatten(${x()}))`, ">=", 50));
    const novices = crowd("novice", 40, () => ({ x: 1 }));
    const veterans = crowd("veteran", 1, () => ({ x: 60 }), 100);
    expect(play(json, novices, veterans)).toEqual([["novice0", "novice1", "novice2", "veteran0"]]);
  });
});

describe("a fixed bound", () => {
  it("on the mean is met by the only ten who can", () => {
    const entries = crowd("t", 40, (at) => ({ x: at % 4 === 0 ? 401 : 300 }));
    const strong = entries.filter((_, at) => at % 4 === 0).map(({ id }) => id);
    expect(play(sides(5, "number", compare(`avg(flatten(${x()}))`, ">=", 400)), entries)).toEqual([strong.sort()]);
  });

  it("on the deviation is met in each of ten leagues", () => {
    const random = new Random(1);
    const entries = crowd("t", 60, (at) => ({ x: 1000 * (at % 10) + random.between(0, 50) }));
    expect(play(sides(3, "number", compare(`stddev(flatten(${x()}))`, "<=", 40)), entries)).toHaveLength(10);
  });
});
