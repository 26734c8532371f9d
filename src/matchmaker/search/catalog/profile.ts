import type { Millis } from "../../../util/time.js";
import type { Properties, Query } from "../../query/index.js";
import { type Party, type Player, partyValue } from "../../rules/lineup.js";
import type { Column } from "../plan/facts.js";
import type { BranchPlan, Plan } from "../plan/plan.js";
import type { Entry } from "../types.js";
import type { Parties } from "./parties.js";
import { propertiesOf, queryOf, type Ticket } from "./ticket.js";

/** What the general search reads of a ticket, worked out once. */
export interface Profile {
  readonly ticket: Ticket;
  readonly startedAt: Millis;
  readonly size: number;
  readonly players: readonly Player[];
  readonly parties: readonly Party[];
  readonly query: Query | undefined;
  readonly properties: Properties;
  /** Its lowest and highest value in each of the plan's columns. */
  readonly ranges: readonly Range[];
  /** How many of its players have each of the plan's traits. */
  readonly traits: readonly number[];
  /** Tickets of one kind can change places without upsetting a size or a headcount. */
  readonly kind: string;
  /** The sum of the attribute that teams are balanced by. */
  readonly strength: number;
  /** For a game, the team of each player. */
  readonly seats: readonly number[] | undefined;
  /** What `teamFor` has answered. */
  fits?: Map<BranchPlan, number | string>;
}

export interface Range {
  readonly low: number;
  readonly high: number;
}

export function createProfile(plan: Plan, source: Parties, ticket: Ticket): Profile {
  const { entry } = ticket;
  const parties = source.of(ticket);
  const players = entry.backfill ? parties.flatMap((party) => party.players) : (parties[0]?.players ?? []);
  const size = players.length;
  const traits = plan.traits.map((trait) => players.filter(trait.test).length);
  return {
    ticket,
    startedAt: ticket.startedAt,
    size,
    players,
    parties,
    query: queryOf(entry),
    properties: propertiesOf(entry),
    ranges: plan.columns.map((column) => rangeOf(entry, column)),
    traits,
    kind: `${size}:${traits.join()}`,
    strength: plan.balanceBy === undefined ? 0 : size * partyValue(players, plan.balanceBy, "avg") || 0,
    seats: entry.backfill && seatsOf(plan, entry),
  };
}

export function rangeOf({ players, backfill }: Entry, { attribute, aggregation }: Column): Range {
  if (players.length === 0) return { low: Infinity, high: -Infinity };
  if (players.length > 1 && (backfill || !aggregation)) {
    return { low: partyValue(players, attribute, "min"), high: partyValue(players, attribute, "max") };
  }
  const value = partyValue(players, attribute, aggregation ?? "avg");
  return { low: value, high: value };
}

/** -1 for a team that the rule set does not have. */
export function seatsOf(plan: Plan, entry: Entry): number[] {
  const names = plan.ruleSet.teams.map((team) => team.name);
  return entry.players.map((player) => names.indexOf(player.team ?? ""));
}
