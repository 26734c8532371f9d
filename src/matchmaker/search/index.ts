import type { RuleSet } from "../rules/index.js";
import { TicketPool } from "./pool.js";
import type { Pool, PoolOptions } from "./types.js";

export type * from "./types.js";

/** The waiting tickets of one queue, and the search for matches among them. */
export function createPool(ruleSet: RuleSet, options: PoolOptions = {}): Pool {
  return new TicketPool(ruleSet, options);
}
