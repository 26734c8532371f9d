import type { Attributes, RuleSet } from "../../src/matchmaker/rules/index.js";
import { plainRules } from "../../src/matchmaker/rules/model.js";
import { makersFor } from "./attribute-makers.js";
import { Random } from "./random.js";

/** One line of a tickets file. */
export interface SimulatedTicket {
  readonly ticket_id: string;
  /** Seconds from the start. */
  readonly at: number;
  readonly players: readonly SimulatedPlayer[];
}

export interface SimulatedPlayer {
  readonly user_id: string;
  readonly attributes: Attributes;
  readonly latencies: Readonly<Record<string, number>>;
}

export interface PopulationOptions {
  /** Default 1. */
  readonly seed?: number;
  /** Of tickets. Default: 300, or enough for eight matches if that is more. */
  readonly count?: number;
  /** Over which they arrive. Default 60. */
  readonly seconds?: number;
  /** The share of tickets that are parties, where teams have room for one. Default 0.15. */
  readonly parties?: number;
  /** In lower case. Most players live near the first. */
  readonly locations?: readonly string[];
}

const LOCATIONS = ["frankfurt", "chicago", "singapore"];

/** Makes up tickets whose attributes and latencies fit the rule set, in order of arrival. */
export function createPopulation(ruleSet: RuleSet, options: PopulationOptions = {}): SimulatedTicket[] {
  const { seed = 1, count = Math.max(300, 8 * ruleSet.maxPlayers), seconds = 60, parties = 0.15 } = options;
  const { locations = LOCATIONS } = options;
  const random = new Random(seed);
  let users = 0;
  const makers = [...makersFor(ruleSet, random, () => `player-${Math.max(1, users + random.between(-20, -1))}`)];
  const homes = new Map(locations.map((location, rank) => [location, 0.4 ** rank]));
  const rules = ruleSet.stages[0].rules.flatMap(plainRules).filter((rule) => rule.type === "latency");
  const near = Math.max(1, Math.min(60, ...rules.map((rule) => Math.min(rule.maxLatency, 2 * rule.maxDistance))));
  const largestParty = Math.min(3, ruleSet.largestParty);

  const playerFrom = (home: string | undefined, leader: SimulatedPlayer | undefined): SimulatedPlayer => ({
    user_id: `player-${++users}`,
    attributes: Object.fromEntries(makers.map(([name, make]) => [name, make(leader?.attributes[name])])),
    latencies: Object.fromEntries(
      locations.map((it) => [it, it === home ? random.between(Math.ceil(near / 4), near) : random.between(90, 240)]),
    ),
  });

  const times = Array.from({ length: count }, () => Math.round(random.next() * seconds * 10) / 10).sort(
    (a, b) => a - b,
  );
  return times.map((at, index) => {
    const home = homes.size > 0 ? random.pick(homes) : undefined;
    const leader = playerFrom(home, undefined);
    const friends = largestParty > 1 && random.next() < parties ? random.between(1, largestParty - 1) : 0;
    const players = [leader, ...Array.from({ length: friends }, () => playerFrom(home, leader))];
    return { ticket_id: `ticket-${index + 1}`, at, players };
  });
}
