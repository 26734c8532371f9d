// Reads from the rules what values an attribute is expected to take, so that made-up players can be matched.
import type { RuleSet } from "../../src/matchmaker/rules/index.js";
import {
  type Expression,
  type MeasuringRule,
  type Path,
  pathOf,
  plainRules,
} from "../../src/matchmaker/rules/model.js";

export interface Uses {
  /** Values that rules name, each with the share of players that should have it. */
  readonly named: Map<string | number, number>;
  /** Numbers that rules compare it with, and on which side its values should lie. */
  readonly thresholds: { value: number; side: number }[];
  /** The distances that rules allow or demand. */
  readonly distances: number[];
  /** Whether players must agree in it, or have an item in common. */
  alike: boolean;
  distinct: boolean;
  /** Whether its items are players' ids, as in a block list. */
  ids: boolean;
  /** Whether it lists what a player accepts of others. */
  accepting: boolean;
  /** An attribute that this one should mostly lie below. */
  below?: string;
}

export function usesOf(ruleSet: RuleSet): (attribute: string) => Uses {
  const all = new Map<string, Uses>();
  const of = (attribute: string): Uses => {
    const uses = all.get(attribute) ?? {
      named: new Map(),
      thresholds: [],
      distances: [],
      alike: false,
      distinct: false,
      ids: false,
      accepting: false,
    };
    all.set(attribute, uses);
    return uses;
  };
  for (const rule of ruleSet.stages[0].rules.flatMap(plainRules)) {
    if (rule.type === "batchDistance") {
      if (rule.max > 0) of(rule.attribute).distances.push(rule.max);
      else of(rule.attribute).alike = true;
    } else if (rule.type !== "latency") {
      for (const measurement of rule.measurements) note(ruleSet, rule, measurement, of);
    }
  }
  return of;
}

function note(ruleSet: RuleSet, rule: MeasuringRule, measurement: Expression, of: (attribute: string) => Uses): void {
  const path = pathOf(measurement);
  const { reference } = rule;
  const name = attributeOf(ruleSet, path);
  const other = attributeOf(ruleSet, pathOf(reference));
  if (path && name === undefined && other !== undefined) of(other).ids = true;
  if (!path || name === undefined) return;
  const uses = of(name);
  const literal = reference?.kind === "literal" ? reference.value : undefined;
  const seats = path.teams.reduce((sum, team) => sum + (ruleSet.teams[team]?.maxPlayers ?? 0), 0);
  const perGroup = path.nested ? seats / path.teams.length : seats;
  const share = seats / ruleSet.maxPlayers;
  const summed = measurement.kind === "call" && measurement.name === "sum";

  if (rule.type === "collection") {
    const holders =
      rule.operation === "contains" ? (rule.min + Math.min(rule.max, rule.min || perGroup)) / 2 / perGroup : 0.7;
    if (literal !== undefined)
      for (const item of [literal].flat()) uses.named.set(item, rule.max === 0 ? 0.05 : holders * share);
    else if (!reference) uses.alike = rule.min > 0;
    else if (other === undefined) uses.ids = true;
    else if (rule.min > 0) of(other).accepting = true;
    else uses.distinct = of(other).distinct = true;
  } else if (rule.type === "distance") {
    uses.distances.push(rule.max < Infinity ? Math.max(rule.max, rule.min) : 2 * rule.min);
    if (typeof literal === "number") uses.thresholds.push({ value: literal / (summed ? perGroup : 1), side: 0 });
  } else if (rule.operation === "=" || rule.operation === "!=") {
    const equal = rule.operation === "=";
    if (literal === undefined || typeof literal === "object") uses[equal ? "alike" : "distinct"] = true;
    else if (summed) uses.named.set(1, +literal / perGroup).set(0, Math.max(0, 1 - +literal / perGroup));
    else uses.named.set(literal, equal ? share : 0.2);
  } else {
    const side = rule.operation.startsWith(">") ? 1 : -1;
    if (typeof literal === "number") uses.thresholds.push({ value: literal / (summed ? perGroup : 1), side });
    else if (other !== undefined && other !== name) of(side > 0 ? other : name).below = side > 0 ? name : other;
  }
}

function attributeOf(ruleSet: RuleSet, path: Path | undefined): string | undefined {
  return ruleSet.sharedLists.find(({ key }) => key === path?.attribute)?.attribute ?? path?.attribute;
}
