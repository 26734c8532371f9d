// Chooses which candidates play: as many as possible, and of those the ones that the anchor prefers.
import type { Team } from "../../rules/model.js";
import type { Profile } from "../catalog/profile.js";
import { due, type Task } from "../meter.js";
import { Draft } from "./draft.js";
import { finish } from "./finish.js";
import { type Found, givesUp, type Trial } from "./hunt.js";
import { headcountQuotas, packingQuotas, stageQuotas } from "./quotas.js";
import { shapeOf } from "./shapes.js";

/** One roster to fill: `size` players in teams of this shape. */
interface Opening {
  readonly trial: Trial;
  readonly draft: Draft;
  readonly size: number;
  readonly shape: readonly Team[];
}

/** Takes candidates in order without ever putting one back, for each size from `most` down. Usually that is enough. */
export function* pickGreedily(
  trial: Trial,
  candidates: readonly Profile[],
  fewest: number,
  most: number,
  mends: number,
): Task<Found | undefined> {
  const { hunt, steps } = trial;
  const deadline = hunt.meter.work + 3 * steps;
  let mendsLeft = hunt.grounds.exhaustive() ? 0 : mends;
  for (let size = most; size >= fewest && !givesUp(hunt, deadline); size--) {
    const opening = yield* open(trial, candidates, size);
    if (!opening) continue;
    const { draft, shape } = opening;
    yield* fill(opening, candidates);
    const unmet = draft.unmet();
    if (unmet) hunt.grounds.tally.note(unmet.rule, false);
    if (draft.size < size) {
      size = draft.size + 1;
    } else if (!unmet) {
      const found = yield* finish(trial, draft.members, shape, steps / 8, mendsLeft-- > 0 ? candidates : undefined);
      if (found) return found;
    }
  }
  return undefined;
}

/** Tries every roster, for each size from `most` down, until `steps` are used up. */
export function* pickThoroughly(
  trial: Trial,
  candidates: readonly Profile[],
  fewest: number,
  most: number,
  steps: number,
): Task<Found | undefined> {
  const { meter } = trial.hunt;
  const end = meter.work + steps;
  for (let size = most; size >= fewest && !givesUp(trial.hunt, end); size--) {
    const opening = yield* open(trial, candidates, size);
    const deadline = meter.work + (end - meter.work) / Math.min(3, size - fewest + 1);
    const found = opening && (yield* extend(opening, candidates, deadline));
    if (found) return found;
  }
  return undefined;
}

function* open(trial: Trial, candidates: readonly Profile[], size: number): Task<Opening | undefined> {
  const { hunt, stage, branch, location } = trial;
  if (due(hunt.meter, 10 + candidates.length + 20 * branch.headcounts.length)) yield;
  const shape = yield* shapeOf(trial, size);
  if (!shape) return undefined;
  const quotas = [
    ...stageQuotas(trial),
    ...headcountQuotas(stage, branch, size, size),
    ...packingQuotas(hunt.anchor, candidates, shape, size),
  ];
  const draft = new Draft(branch, location, quotas, hunt.meter);
  if (draft.obstacle(hunt.anchor) !== undefined) return undefined;
  draft.add(hunt.anchor);
  return { trial, draft, size, shape };
}

/** Meets each minimum first, so that common tickets do not take the seats that scarce ones are needed for. */
function* fill({ trial, draft, size }: Opening, candidates: readonly Profile[]): Task<void> {
  const { meter } = trial.hunt;
  const { quotas, totals } = draft;
  let missing = size - draft.size;
  for (let index = 0; index <= quotas.length; index++) {
    const quota = quotas[index];
    for (let at = 0, candidate = candidates[0]; candidate && missing > 0; candidate = candidates[++at]) {
      if (quota && (totals[index] ?? 0) >= quota.min) break;
      if (due(meter, 2)) yield;
      if (candidate.size > missing || quota?.weigh(candidate) === 0) continue;
      if (draft.obstacle(candidate) !== undefined) continue;
      draft.add(candidate);
      missing -= candidate.size;
    }
  }
}

function* extend(opening: Opening, candidates: readonly Profile[], deadline: number): Task<Found | undefined> {
  const { trial, draft, size, shape } = opening;
  const { hunt } = trial;
  const missing = size - draft.size;
  if (missing === 0)
    return draft.unmet() ? undefined : yield* finish(trial, [...draft.members], shape, trial.steps / 8);

  const demands = draft.quotas
    .map(({ weigh, min }, at) => ({ weigh, lacking: min - (draft.totals[at] ?? 0), supply: 0 }))
    .filter((demand) => demand.lacking > 0);
  if (demands.some((demand) => demand.lacking > missing)) return undefined;
  demands.push({ weigh: (candidate) => candidate.size, lacking: missing, supply: 0 });

  const possible: Profile[] = [];
  for (const candidate of candidates) {
    if (due(hunt.meter, 2 + demands.length)) yield;
    if (candidate.size > missing || draft.obstacle(candidate) !== undefined) continue;
    possible.push(candidate);
    for (const demand of demands) demand.supply += demand.weigh(candidate);
  }

  // Settling the scarcest need first shows soonest when it cannot be met.
  const { weigh } = demands.reduce((a, b) => (b.supply < a.supply ? b : a));
  const ordered = [...possible.filter((it) => weigh(it) > 0), ...possible.filter((it) => weigh(it) === 0)];
  hunt.meter.work += 2 * ordered.length;
  let next = 0;
  for (const candidate of ordered) {
    if (demands.some((demand) => demand.supply < demand.lacking) || givesUp(hunt, deadline)) break;
    if (due(hunt.meter, 15)) yield;
    draft.add(candidate);
    const found = yield* extend(opening, ordered.slice(++next), deadline);
    if (found) return found;
    draft.removeLast();
    for (const demand of demands) demand.supply -= demand.weigh(candidate);
  }
  return undefined;
}
