// The general search for one anchor. It assumes each stage, branch and route in turn, and keeps the best match.

import type { Profile } from "../catalog/profile.js";
import { due, type Task } from "../meter.js";
import { type StagePlan, stageAt } from "../plan/plan.js";
import { TEAM_SIZES } from "../tally.js";
import { Draft } from "./draft.js";
import { leads, newest, type Shortlist, shortlist, type Wanted } from "./gather.js";
import { type Found, HASTY, type Hunt, type Trial } from "./hunt.js";
import { lacksKin, pickKindred } from "./kindred.js";
import { type Preference, preferenceOf } from "./preference.js";
import { headcountQuotas } from "./quotas.js";
import { pickGreedily, pickThoroughly } from "./roster.js";
import { type Route, routesOf } from "./routes.js";

/** Sort rules choose among at least this many of the nearest tickets. */
const SORTED_BATCH = 64;
/** Full matches to compare, when several stages or routes give one. */
const FULL_MATCHES_COMPARED = 3;

/** What the trials of one hunt share. */
interface Progress {
  readonly preference: Preference;
  /** Shortlists that have been searched. Many locations often give the same one. */
  readonly seen: Set<string>;
  best: Found | undefined;
}

export function* find(hunt: Hunt): Task<Found | undefined> {
  const { anchor, bucket, grounds, meter, effort } = hunt;
  const { plan } = grounds.catalog;
  const { algorithm } = plan.ruleSet;
  const own = stageAt(plan, hunt.now - anchor.startedAt);
  const progress: Progress = { preference: preferenceOf(plan, own.sorts, anchor), seen: new Set(), best: undefined };
  const start = meter.work;
  let toCompare = algorithm.balancedAttribute === undefined ? FULL_MATCHES_COMPARED : 1;

  const stages = stagesOf(hunt, own);
  const full = Math.max(...stages.map((stage) => mostPlayers(anchor, stage)));
  for (const stage of stages) {
    if (bucket.players + (anchor.seats?.length ?? 0) < stage.fewest) {
      grounds.tally.note(TEAM_SIZES, false);
      continue;
    }
    const scale = 1 + stage.most / 25;
    for (const branch of stage.branches) {
      for (const route of routesOf(hunt, branch)) {
        if (due(meter, 40)) yield;
        // Each trial gets its chance, but many that fail must not each take the full effort.
        const steps = scale * (meter.work - start > 4 * scale * effort.steps ? HASTY : effort).steps;
        const found = yield* attempt({ hunt, stage, branch, location: route.location, steps }, route, progress);
        if (!found) continue;
        if (!progress.best || isBetter(found, progress.best, anchor, progress.preference)) progress.best = found;
        if (found.size === full && --toCompare === 0) return progress.best;
        if (algorithm.batchingPreference === "fastestRegion") break;
      }
    }
  }
  return progress.best;
}

/** The stages that a match with the anchor can be in, given how old the other tickets are. */
function stagesOf({ grounds, bucket, now, oldest }: Hunt, own: StagePlan): readonly StagePlan[] {
  const { plan } = grounds.catalog;
  if (plan.ruleSet.algorithm.expansionAgeSelection === "oldest") {
    return plan.stages.filter(
      (stage) => stage.index === own.index || (stage.index > own.index && now - oldest >= stage.startsAt),
    );
  }
  return plan.stages.filter(
    (stage) => stage.index === own.index || (stage.index < own.index && now - bucket.newest < stage.endsAt),
  );
}

function mostPlayers(anchor: Profile, stage: StagePlan): number {
  return Math.min(stage.most, anchor.size + (anchor.ticket.entry.backfill?.openSeats ?? Infinity));
}

function* attempt(
  trial: Trial,
  { groups }: Route,
  { preference, seen, best: rival }: Progress,
): Task<Found | undefined> {
  const { hunt, stage, branch, location } = trial;
  const { anchor, effort, meter, grounds } = hunt;
  const fewest = Math.max(stage.fewest, anchor.size + (anchor.seats ? 1 : 0), rival?.size ?? 0);
  const most = mostPlayers(anchor, stage);
  if (fewest > most) return undefined;
  if (groups.some((group) => group.players + anchor.size < fewest)) {
    const rule = branch.latencies[0]?.name ?? branch.commonLists[0]?.rule;
    if (rule !== undefined && !rival) grounds.tally.note(rule, false);
    return undefined;
  }

  const draft = new Draft(branch, location, headcountQuotas(stage, branch, fewest, most), meter);
  const kinship = anchor.seats ? undefined : branch.kinship;
  const obstacle = draft.obstacle(anchor) ?? (kinship && lacksKin(trial, kinship) ? kinship.rule : undefined);
  if (obstacle !== undefined) {
    grounds.tally.note(obstacle, false);
    return undefined;
  }
  draft.add(anchor);

  const seats = most - anchor.size;
  const wanted = { draft, groups, seats, preference };
  const window = Math.ceil(Math.max(effort.window, effort.perSeat * seats, preference.ranked ? SORTED_BATCH : 0));
  const guided = kinship && seats > 0 && !grounds.exhaustive();
  const kindred = guided ? yield* pickKindred(trial, kinship, wanted, window, fewest) : undefined;
  if (kindred?.size === most) return kindred;
  return (yield* pickNearest(trial, wanted, window, kindred ? kindred.size + 1 : fewest, seen)) ?? kindred;
}

function* pickNearest(
  trial: Trial,
  wanted: Wanted,
  window: number,
  fewest: number,
  seen: Set<string>,
): Task<Found | undefined> {
  const { hunt, stage, branch } = trial;
  const { effort, meter } = hunt;
  const { draft, seats, preference } = wanted;
  const most = hunt.anchor.size + seats;
  let list: Shortlist | undefined = seats === 0 ? { candidates: [], complete: true } : undefined;
  // In a crowd, the nearest few nearly always make a full match.
  if (!list && !preference.ranked && hunt.bucket.tickets > window && effort !== HASTY) {
    list = yield* shortlist(trial, wanted, seats + 2);
    const found = list.complete ? undefined : yield* pickGreedily(trial, list.candidates, most, most, 0);
    if (found) return found;
  }
  if (!list?.complete) list = yield* shortlist(trial, wanted, window);
  const { candidates } = list;
  if (!list.complete) hunt.cutShort = true;

  if (due(meter, 3 * candidates.length)) yield;
  const reachable = Math.min(most, yield* mostTogether(hunt, draft, candidates));
  if (reachable < fewest) return undefined;
  if (branch.latencies.every((rule) => rule.maxDistance === Infinity)) {
    const arrivals = candidates.map((candidate) => candidate.ticket.arrival).join();
    const name = `${stage.index}:${stage.branches.indexOf(branch)}:${arrivals}`;
    if (seen.has(name)) return undefined;
    seen.add(name);
  }

  const found = yield* pickGreedily(trial, candidates, fewest, reachable, 2);
  const larger = found ? found.size + 1 : fewest;
  if (larger > reachable) return found;
  const best = (yield* pickThoroughly(trial, candidates, larger, reachable, trial.steps / (found ? 4 : 2))) ?? found;
  if (best || !hunt.cutShort) return best;
  // The anchor may be able to take the place of one ticket in the match that is known.
  if (hunt.leads.length > 0)
    return yield* pickThoroughly(trial, yield* leads(trial, wanted), fewest, most, trial.steps);
  // Tickets that nobody can use pile up, and can crowd all others off a shortlist. The newest are least likely such.
  return yield* pickGreedily(trial, yield* newest(trial, wanted, 2 * seats), fewest, most, 0);
}

/** No match has more players than lie together within each bounded spread. */
function* mostTogether({ anchor, meter }: Hunt, draft: Draft, candidates: readonly Profile[]): Task<number> {
  let most = candidates.reduce((sum, candidate) => sum + candidate.size, 0);
  for (const { read, width } of draft.gauges) {
    if (width === Infinity || candidates.length < 8) continue;
    const lows: number[] = [];
    for (const candidate of candidates) {
      if (due(meter, 3 + candidate.size)) yield;
      const low = read(candidate)?.low ?? 0;
      for (let player = 0; player < candidate.size; player++) lows.push(low);
    }
    const sorted = new Float64Array(lows).sort();
    let together = 0;
    for (let last = 0; last < sorted.length; last++) {
      if ((sorted[last] ?? 0) - (sorted[last - together] ?? 0) <= width) together++;
    }
    most = Math.min(most, together);
  }
  return anchor.size + most;
}

/** More players win. Among as many, the match whose least wanted ticket is more wanted. */
function isBetter(found: Found, best: Found, anchor: Profile, { before }: Preference): boolean {
  if (found.size !== best.size) return found.size > best.size;
  const [ours, theirs] = [found, best].map(({ members }) =>
    members.reduce(
      (last, member) => (last === anchor || (member !== anchor && before(last, member)) ? member : last),
      anchor,
    ),
  );
  return ours !== undefined && theirs !== undefined && before(ours, theirs);
}
