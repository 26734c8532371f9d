import type { Team } from "../../rules/model.js";
import type { Profile } from "../catalog/profile.js";
import { due, type Task } from "../meter.js";
import { TEAM_SIZES } from "../tally.js";
import { balance } from "./balance.js";
import { Dealer } from "./dealer.js";
import { type Found, givesUp, type Seating, type Trial } from "./hunt.js";
import { mend } from "./mend.js";
import { lineupOf, locate, passes } from "./verdict.js";

/** Looks for teams in which a roster passes every rule. With `spares`, it may then exchange members for those. */
export function* finish(
  trial: Trial,
  roster: readonly Profile[],
  shape: readonly Team[],
  steps: number,
  spares?: readonly Profile[],
): Task<Found | undefined> {
  const { hunt, stage, branch } = trial;
  const { meter } = hunt;
  const { tally } = hunt.grounds;
  const lineup = lineupOf({ members: roster, teams: [] }, stage, meter);
  const size = lineup.players.length;
  const locatesByTeams = stage.locators.some((locator) => locator.readsTeams);
  if (due(meter, 0)) yield;
  let hopeful = passes(branch.rosterChecks, lineup, tally);
  if (due(meter, 0)) yield;
  const settled = hopeful && !locatesByTeams ? locate(stage, lineup, tally) : undefined;
  if (settled?.length === 0) hopeful = false;
  if (!hopeful && !spares) return undefined;

  const judge = (seating: Seating): Found | undefined => {
    if (stage.teamChecks.length === 0 && !locatesByTeams) return { ...seating, size, stage, locations: settled };
    const dealt = lineupOf(seating, stage, meter);
    if (!passes(stage.teamChecks, dealt, tally)) return undefined;
    const locations = locatesByTeams ? locate(stage, dealt, tally) : settled;
    return locations?.length === 0 ? undefined : { ...seating, size, stage, locations };
  };

  if (due(meter, 0)) yield;
  const dealer = new Dealer(trial, roster, shape);
  const deadline = meter.work + steps;
  const first = yield* dealer.next(deadline);
  if (!first) {
    tally.note(TEAM_SIZES, false);
    return undefined;
  }
  const even = yield* balance(trial, first);
  if (hopeful) {
    const found = judge(even) ?? (even === first ? undefined : judge(first));
    if (found) return found;
    while (!givesUp(hunt, deadline)) {
      const seating = yield* dealer.next(deadline);
      if (!seating) break;
      const other = judge(seating);
      if (other) return other;
    }
  }
  return spares ? yield* mend(trial, even, spares) : undefined;
}
