// One ticket's turn: its own search, and then the precedence of those who have waited longer.
import type { Millis } from "../../util/time.js";
import { step, walkFrom } from "./catalog/lane.js";
import { isOlder, type Ticket } from "./catalog/ticket.js";
import { Draft } from "./find/draft.js";
import { find } from "./find/find.js";
import type { Effort, Grounds, Hunt } from "./find/hunt.js";
import { findPair } from "./find/pair.js";
import { sortedBy } from "./find/preference.js";
import { type Proposal, proposalOf } from "./find/proposal.js";
import { headcountQuotas } from "./find/quotas.js";
import { due, type Meter, type Task } from "./meter.js";
import { type Plan, stageOfMatch } from "./plan/plan.js";

export interface Turn {
  readonly grounds: Grounds;
  readonly anchor: Ticket;
  readonly now: Millis;
  /** The pool's count of events when the turn began. */
  readonly since: number;
  /** The start of the oldest ticket that is waiting for its own turn. */
  readonly oldestQueued: Millis;
  readonly effort: Effort;
  readonly meter: Meter;
}

/** "none" is a proof. "unknown": not every line-up was tried. "unseen": not even every ticket was looked at. */
export type Failure = "none" | "unknown" | "unseen";
export type Outcome = Proposal | Failure;

/** How many of the longest parked tickets, and of the nearest, are looked at, and how many of them get a search. */
const ELDERS_SEEN = 24;
const ELDERS_SEARCHED = 4;
const MOST_WASTED_TURNS = 2;

/** Whether `findPair` chooses as the general search would. */
export function allowsShortCut(plan: Plan): boolean {
  const { pairs, stages, ruleSet } = plan;
  const unranked = stages.every((stage) => stage.sorts.length === 0) && sortedBy(plan).length === 0;
  return pairs && unranked && ruleSet.algorithm.batchingPreference !== "fastestRegion";
}

/** Whether a parked ticket may not have been searched since the anchor came. */
export function mayHaveElders({ bucket, readySince }: Ticket): boolean {
  return bucket?.parked.first !== undefined && bucket.parkedSince < readySince;
}

/**
 * Parked tickets are not searched again for each newcomer, since the newcomer's own search finds any new match.
 * Once it has found one, older tickets that it could play with choose first, as if they had been searched all along.
 */
export function* takeTurn(turn: Turn): Task<Outcome> {
  const { anchor, grounds, now, meter } = turn;
  // Without elders, the pool has already tried the short cut.
  const own = yield* mayHaveElders(anchor) ? searchFor(turn, anchor) : searchInGeneral(turn, anchor, []);
  if (typeof own === "string" || anchor.entry.backfill || !mayHaveElders(anchor)) return own;
  let searches = ELDERS_SEARCHED;
  for (const elder of eldersOf(grounds.catalog.plan, anchor, own)) {
    if (due(meter, 30)) yield;
    const member = own.tickets.includes(elder);
    if (elder.gone || !elder.parking) continue;
    if (!member && (searches === 0 || obstacleBetween(grounds, anchor, elder, now, meter) !== undefined)) continue;
    elder.parking.searchedSince = turn.since;
    const outcome = yield* searchFor(turn, elder, own.tickets);
    if (typeof outcome !== "string") return outcome;
    if (member) break;
    if (outcome !== "none") elder.parking.wastedTurns++;
    searches--;
  }
  return own;
}

export function* searchFor(turn: Turn, ticket: Ticket, leads: readonly Ticket[] = []): Task<Outcome> {
  const { grounds, now, meter } = turn;
  const pair = allowsShortCut(grounds.catalog.plan) ? findPair(grounds, ticket, now, meter) : "unknown";
  return pair === "unknown" ? yield* searchInGeneral(turn, ticket, leads) : pair;
}

function* searchInGeneral(turn: Turn, ticket: Ticket, leads: readonly Ticket[]): Task<Outcome> {
  const { grounds, now, effort, meter } = turn;
  const { catalog } = grounds;
  if (!ticket.bucket) return "unknown";
  let outcome: Outcome = "none";
  const anchor = catalog.profile(ticket);
  for (const bucket of ticket.bucket === catalog.deserted ? catalog.buckets.values() : [ticket.bucket]) {
    if (due(meter, 30 + 10 * anchor.size)) yield;
    const oldest = Math.min(turn.oldestQueued, bucket.parked.first?.key ?? Infinity);
    const hunt: Hunt = {
      grounds,
      bucket,
      anchor,
      now,
      oldest,
      leads,
      effort,
      meter,
      cutShort: false,
      scanCutShort: false,
    };
    const found = yield* find(hunt);
    if (found) {
      if (due(meter, found.members.length * (8 + (found.locations?.length ?? 0)))) yield;
      return proposalOf(found);
    }
    if (hunt.cutShort) outcome = hunt.scanCutShort ? "unseen" : "unknown";
  }
  return outcome;
}

/** What keeps two tickets of one bucket out of any match together, at their present ages. */
export function obstacleBetween(
  grounds: Grounds,
  a: Ticket,
  b: Ticket | undefined,
  now: Millis,
  meter: Meter,
): string | undefined {
  const { catalog } = grounds;
  const stage = stageOfMatch(catalog.plan, now, a.startedAt, (b ?? a).startedAt);
  const obstacles = stage.branches.map((branch) => {
    const draft = new Draft(branch, undefined, headcountQuotas(stage, branch, stage.most, stage.most), meter);
    const own = draft.obstacle(catalog.profile(a));
    if (own !== undefined || !b) return own;
    draft.add(catalog.profile(a));
    return draft.obstacle(catalog.profile(b));
  });
  return obstacles.includes(undefined) ? undefined : obstacles[0];
}

/** Oldest first. */
function eldersOf(plan: Plan, anchor: Ticket, own: Proposal): Ticket[] {
  const { bucket, key, link, readySince } = anchor;
  if (!bucket) return [];
  const seen = new Set<Ticket>();
  const walk = walkFrom(bucket.waiting, key, plan.radius, link);
  for (let count = 0, parked = bucket.parked.first; count < ELDERS_SEEN; count++, parked = parked?.next) {
    const near = step(walk);
    if (near) seen.add(near);
    if (parked && Math.abs(parked.item.key - key) <= plan.radius) seen.add(parked.item);
    if (!near && !parked) break;
  }
  const senior = own.tickets.reduce((a, b) => (isOlder(b, a) ? b : a));
  return [...seen.add(senior)]
    .filter(({ parking }) => parking && parking.searchedSince < readySince && parking.wastedTurns < MOST_WASTED_TURNS)
    .filter((ticket) => ticket !== anchor && !isOlder(senior, ticket))
    .sort((a, b) => (isOlder(a, b) ? -1 : 1));
}
