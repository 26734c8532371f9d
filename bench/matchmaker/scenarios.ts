import { readFileSync } from "node:fs";
import { Random } from "../../cli/simulation/random.js";
import type { Entry } from "../../src/matchmaker/search/index.js";

export interface Scenario {
  readonly name: string;
  readonly ruleSet: string;
  /** The attribute whose gap between teams is reported. */
  readonly attribute: string;
  readonly player: (random: Random) => Omit<Entry["players"][number], "userId">;
}

export const SKILL_RANGE = 100;

const MODES = new Map(["arena", "siege", "race", "hunt"].map((mode) => [mode, 1]));
const ROLES = new Map([
  ["tank", 1],
  ["healer", 1],
  ["fighter", 3],
]);
const LOCATIONS = new Map(["frankfurt", "chicago", "singapore"].map((location) => [location, 1]));

const skillOf = (random: Random): number => Math.round(random.normal(1500, 300));
const example = (name: string): string => readFileSync(new URL(`../../rulesets/${name}.json`, import.meta.url), "utf8");

function duel(name: string, rules: readonly object[]): Scenario {
  const ruleSet = {
    ruleLanguageVersion: "1.0",
    playerAttributes: [
      { name: "skill", type: "number" },
      { name: "mode", type: "string" },
    ],
    teams: [{ name: "side", minPlayers: 1, maxPlayers: 1, quantity: 2 }],
    rules: [{ name: "one-mode", type: "batchDistance", batchAttribute: "mode" }, ...rules],
  };
  return {
    name,
    ruleSet: JSON.stringify(ruleSet),
    attribute: "skill",
    player: (random) => ({ attributes: { skill: skillOf(random), mode: random.pick(MODES) }, latencies: {} }),
  };
}

export const DUEL = duel("duel", [
  { name: "near", type: "batchDistance", batchAttribute: "skill", maxDistance: SKILL_RANGE },
]);

export const SCENARIOS: readonly Scenario[] = [
  DUEL,
  // The same duel, written in a form that the index does not settle, so that the rule is run for every pair.
  duel("duel-by-expression", [
    {
      name: "near",
      type: "distance",
      measurements: "avg(teams[*].players.attributes[skill])",
      referenceValue: "avg(flatten(teams[*].players.attributes[skill]))",
      maxDistance: SKILL_RANGE / 2,
    },
  ]),
  {
    name: "five-with-roles",
    ruleSet: example("five-with-roles"),
    attribute: "rating",
    player: (random) => ({ attributes: { rating: skillOf(random), role: random.pick(ROLES) }, latencies: {} }),
  },
  {
    name: "battle-royale",
    ruleSet: example("battle-royale"),
    attribute: "rating",
    player: (random) => {
      const home = random.pick(LOCATIONS);
      const latencies = [...LOCATIONS.keys()].map((it) => [
        it,
        it === home ? random.between(10, 70) : random.between(80, 240),
      ]);
      return { attributes: { rating: skillOf(random) }, latencies: Object.fromEntries(latencies) };
    },
  },
];

/** Lone players who arrived within one second. The same arguments give the same tickets. */
export function ticketsOf({ player }: Scenario, count: number): Entry[] {
  const random = new Random(count);
  return Array.from({ length: count }, (_, index) => ({
    id: `ticket-${index}`,
    startedAt: Math.floor((1000 * index) / count),
    players: [{ userId: `user-${index}`, ...player(random) }],
  }));
}
