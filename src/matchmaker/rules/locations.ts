import { compileRule } from "./judge.js";
import { allowedLocations } from "./latency.js";
import type { Lineup } from "./lineup.js";
import { plainRules, type Rule } from "./model.js";

/** `undefined` is anywhere. An empty list means that the rules fail. */
export type Locations = readonly string[] | undefined;

/** Narrows `among` to where a rule holds. */
export type Locate = (lineup: Lineup, among: Locations) => Locations;

export function readsLatency(rule: Rule): boolean {
  return plainRules(rule).some((plain) => plain.type === "latency");
}

/**
 * One location must satisfy all latency rules at once, so a statement that names one is worked out over sets of
 * locations: `and` intersects them, `or` unites them, and `not(A)` holds anywhere if A holds nowhere.
 */
export function compileLocate(rule: Rule): Locate {
  if (rule.type === "latency") return (lineup, among) => allowedLocations(rule, lineup, among);
  if (rule.type !== "compound" || !readsLatency(rule)) {
    const miss = compileRule(rule);
    return (lineup, among) => (miss(lineup) === 0 ? among : []);
  }
  const { operator } = rule;
  const operands = rule.operands.map(compileLocate);
  if (operator === "and") return (lineup, among) => operands.reduce((left, locate) => locate(lineup, left), among);
  return (lineup, among) => {
    const holding = operands.map((locate) => locate(lineup, undefined)).filter((found) => found?.length !== 0);
    if (operator === "not") return holding.length === 0 ? among : [];
    if (operator === "xor" && holding.length % 2 === 0) return [];
    if (holding.includes(undefined)) return among;
    const united = new Set(holding.flatMap((found) => found ?? []));
    return among ? among.filter((location) => united.has(location)) : [...united];
  };
}
