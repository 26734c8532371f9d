// Collects the candidates for an anchor: the nearest that could each share a match with it.

import { step, walkFrom } from "../catalog/lane.js";
import type { Profile } from "../catalog/profile.js";
import type { Group, Ticket } from "../catalog/ticket.js";
import { due, type Task } from "../meter.js";
import type { Draft } from "./draft.js";
import { NORMAL, type Trial } from "./hunt.js";
import type { Preference } from "./preference.js";

export interface Wanted {
  /** Holds the anchor alone. */
  readonly draft: Draft;
  /** Every candidate is in all of these. */
  readonly groups: readonly Group[];
  readonly seats: number;
  readonly preference: Preference;
}

export interface Shortlist {
  /** The most wanted first. */
  readonly candidates: Profile[];
  /** Whether no other ticket could be in a match with the anchor. */
  readonly complete: boolean;
}

/** The nearest `count` candidates, and beside them enough of each scarce kind, such as tanks, however far off. */
export function* shortlist(trial: Trial, wanted: Wanted, count: number): Task<Shortlist> {
  const { bucket, grounds, meter } = trial.hunt;
  const { draft, seats, preference } = wanted;
  const scarce: Profile[] = [];
  let at = 0;
  for (const { rule, weigh, min, tag } of draft.quotas) {
    const lacking = min - (draft.totals[at++] ?? 0);
    if (lacking <= 0 || tag === undefined) continue;
    const group = bucket.groups.get(tag);
    const enough = Math.ceil((lacking * count) / (seats + 2));
    const found = group && (yield* nearest(trial, wanted, [...wanted.groups, group], Math.max(lacking, enough)));
    if (!found || (found.complete && found.candidates.reduce((sum, it) => sum + weigh(it), 0) < lacking)) {
      grounds.tally.note(rule, false);
      return { candidates: [], complete: true };
    }
    scarce.push(...found.candidates);
  }
  const found = yield* nearest(trial, wanted, wanted.groups, count);
  if (found.complete) return found;
  if (trial.hunt.leads.length > 0) scarce.push(...(yield* leads(trial, wanted)));
  if (scarce.length === 0) return found;
  const listed = new Set(found.candidates);
  for (const candidate of scarce) {
    if (due(meter, 8)) yield;
    if (!listed.has(candidate)) rank(found.candidates, candidate, preference);
    listed.add(candidate);
  }
  return found;
}

export function* nearest(trial: Trial, wanted: Wanted, groups: readonly Group[], count: number): Task<Shortlist> {
  const { hunt, branch } = trial;
  const { anchor, bucket, grounds, meter } = hunt;
  const { scan } = hunt.effort;
  const { key, link } = anchor.ticket;
  const radius = anchor.size > 0 ? branch.radius : Infinity;
  const isEligible = eligibility(trial, groups);
  const candidates: Profile[] = [];
  let refused = 0;

  const consider = (ticket: Ticket): void => {
    if (!isEligible(ticket)) return;
    const candidate = admit(trial, wanted, ticket);
    if (candidate) meter.work += rank(candidates, candidate, wanted.preference);
    else refused++;
  };
  const cutShort = (): Shortlist => {
    if (candidates.length < count) hunt.scanCutShort = true;
    return { candidates, complete: false };
  };

  // A group of g among n tickets takes g steps to go through, and about count × n / g to find by walking.
  const small = groups.find((group) => group.members.size ** 2 <= count * bucket.tickets);
  if (small) {
    let complete = true;
    for (const ticket of small.members) {
      if (due(meter, 2)) yield;
      if (ticket.key - key <= radius && key - ticket.key <= radius) consider(ticket);
      if (candidates.length > count) complete = candidates.pop() === undefined;
      if (refused > scan) return cutShort();
    }
    return { candidates, complete };
  }

  const walk = walkFrom(bucket.waiting, key, radius, anchor.seats ? undefined : link);
  let visits = 0;
  for (let ticket = step(walk); ticket; ticket = step(walk)) {
    if (candidates.length >= count) return { candidates, complete: false };
    if (refused > scan + count || ++visits > 8 * (scan + count)) return cutShort();
    if (due(meter, 3)) yield;
    consider(ticket);
  }
  if (branch.radiusRule !== undefined && (walk.up || walk.down)) grounds.tally.note(branch.radiusRule, false);
  return { candidates, complete: true };
}

/** The hunt's leads that are candidates, the most wanted first. */
export function* leads(trial: Trial, wanted: Wanted): Task<Profile[]> {
  const { meter } = trial.hunt;
  const isEligible = eligibility(trial, wanted.groups);
  const candidates: Profile[] = [];
  for (const ticket of trial.hunt.leads) {
    if (due(meter, 3)) yield;
    const candidate = isEligible(ticket) && admit(trial, wanted, ticket);
    if (candidate) meter.work += rank(candidates, candidate, wanted.preference);
  }
  return candidates;
}

/** The candidates that were parked last, the newest first. */
export function* newest(trial: Trial, wanted: Wanted, count: number): Task<Profile[]> {
  const { bucket, effort, meter } = trial.hunt;
  const isEligible = eligibility(trial, wanted.groups);
  const walk = walkFrom(bucket.parked, Number.MAX_SAFE_INTEGER, Infinity);
  const candidates: Profile[] = [];
  let visits = count + Math.min(effort.scan, NORMAL.scan);
  for (let ticket = step(walk); ticket && candidates.length < count && visits-- > 0; ticket = step(walk)) {
    if (due(meter, 3)) yield;
    const candidate = isEligible(ticket) && admit(trial, wanted, ticket);
    if (candidate) candidates.push(candidate);
  }
  return candidates;
}

/** Whether a ticket is in the groups, and of an age that leaves the match in the trial's stage. */
function eligibility({ hunt, stage }: Trial, groups: readonly Group[]): (ticket: Ticket) => boolean {
  const { anchor, now, grounds } = hunt;
  const byNewest = grounds.catalog.plan.ruleSet.algorithm.expansionAgeSelection === "newest";
  const [youngest, oldest] = byNewest ? [stage.startsAt, Infinity] : [-Infinity, stage.endsAt];
  return (ticket) => {
    const age = now - ticket.startedAt;
    if (ticket.gone || ticket === anchor.ticket || age < youngest || age >= oldest) return false;
    for (let at = 0, group = groups[0]; group; group = groups[++at]) if (!group.members.has(ticket)) return false;
    return true;
  };
}

function admit({ hunt: { grounds, meter } }: Trial, { draft, seats }: Wanted, ticket: Ticket): Profile | undefined {
  if (!ticket.profile) meter.work += 15;
  const candidate = grounds.catalog.profile(ticket);
  if (candidate.size > seats) return undefined;
  const obstacle = draft.obstacle(candidate);
  if (obstacle === undefined) return candidate;
  grounds.tally.note(obstacle, false);
  return undefined;
}

/** Puts a candidate in its place, and returns the steps that took. Most come in order and go to the end. */
function rank(candidates: Profile[], candidate: Profile, { before, ranked }: Preference): number {
  const cost = ranked ? 8 : 2;
  let high = candidates.length - 1;
  const last = candidates[high];
  if (!last || !before(candidate, last)) {
    candidates.push(candidate);
    return cost;
  }
  let low = 0;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (before(candidate, candidates[middle] ?? last)) high = middle;
    else low = middle + 1;
  }
  candidates.splice(low, 0, candidate);
  return 6 * cost;
}
