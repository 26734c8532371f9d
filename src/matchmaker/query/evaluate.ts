// The search calls these for pairs of tickets, so they use plain loops and allocate nothing.
import type { Query, Term } from "./parse.js";

/** What other tickets' queries see as `properties.NAME`. */
export type Properties = Readonly<Record<string, unknown>>;

/** As in Nakama, optional terms only rank, unless there is no required term: then one of them must hold. */
export function accepts(query: Query, properties: Properties): boolean {
  const { required, excluded, optional } = query;
  for (let at = 0, term = required[0]; term; term = required[++at]) if (!holds(term, properties)) return false;
  for (let at = 0, term = excluded[0]; term; term = excluded[++at]) if (holds(term, properties)) return false;
  if (required.length > 0 || optional.length === 0) return true;
  for (let at = 0, term = optional[0]; term; term = optional[++at]) if (holds(term, properties)) return true;
  return false;
}

/** How much the query prefers these properties: the boosts of the optional terms that hold. */
export function affinity(query: Query, properties: Properties): number {
  const { optional } = query;
  let score = 0;
  for (let at = 0, term = optional[0]; term; term = optional[++at]) if (holds(term, properties)) score += term.boost;
  return score;
}

function holds(term: Term, properties: Properties): boolean {
  // Whatever a name such as "constructor" finds in the prototype is neither text nor a number.
  const value = properties[term.property];
  if (typeof value === "string") return value === term.text;
  if (typeof value !== "number") return false;
  return term.strict ? value > term.low && value < term.high : value >= term.low && value <= term.high;
}
