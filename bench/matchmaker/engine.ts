import type { Entry, Match } from "../../src/matchmaker/search/index.js";
import { header, mean, median, ranged, row } from "../support/report.js";
import type { Run } from "./module.js";
import { NativeMatchmaker, type Pass } from "./native.js";
import { type Rig, startRig } from "./rig.js";
import { DUEL, SCENARIOS, type Scenario, ticketsOf } from "./scenarios.js";

const SIZES = [1000, 10_000];
const COMPARED_SIZE = 1000;

const RUNS_PER_PASS = 3;
/** Between two passes of Nakama's own matchmaker: long enough to add every ticket. */
const INTERVAL_SECONDS = 30;

/** The mean, over matches, of the gap between the strongest team's mean and the weakest's. */
function meanGap({ attribute }: Scenario, tickets: readonly Entry[], matches: readonly Match[]): string {
  const values = new Map(tickets.map(({ id, players }) => [id, Number(players[0]?.attributes[attribute])]));
  const gaps = matches.map(({ entries }) => {
    const teams = [...new Set(entries.map((entry) => entry.team))];
    const means = teams.map((team) =>
      mean(entries.filter((it) => it.team === team).map((it) => values.get(it.id) ?? 0)),
    );
    return Math.max(...means) - Math.min(...means);
  });
  return mean(gaps).toFixed(1);
}

async function compare(rig: Rig, passes: number): Promise<void> {
  const tickets = ticketsOf(DUEL, COMPARED_SIZE);
  const native = await NativeMatchmaker.connect(rig, tickets.length, INTERVAL_SECONDS);
  const theirs: Pass[] = [];
  const ours: Run[] = [];
  // By turns, so that both meet the same load on the machine.
  while (theirs.length < passes) {
    theirs.push(await native.pass(tickets));
    while (ours.length < theirs.length * RUNS_PER_PASS) ours.push(await rig.run(DUEL.ruleSet, tickets));
  }
  native.disconnect();
  const [theirTimes, ourTimes] = [theirs.map(({ time }) => time), ours.map(({ time }) => time)];
  const matches = ours[0]?.matches ?? [];
  header(`${tickets.length} duel tickets`, "Time, ms", "Matched", "Mean skill gap");
  const theirGap = mean(theirs.flatMap(({ gaps }) => gaps)).toFixed(1);
  row("Nakama's matchmaker, one pass", ranged(theirTimes), median(theirs.map(({ gaps }) => 2 * gaps.length)), theirGap);
  row("This engine", ranged(ourTimes), 2 * matches.length, meanGap(DUEL, tickets, matches));
  console.log(`\nThe engine is ${(median(theirTimes) / median(ourTimes)).toFixed(1)} times as fast.`);
  console.log(`Adding the tickets to Nakama's index took ${ranged(theirs.map(({ addTime }) => addTime))} ms more.`);
}

async function scale(rig: Rig, scenario: Scenario, repeats: number): Promise<void> {
  const series = SIZES.map((size): { tickets: Entry[]; runs: Run[] } => ({
    tickets: ticketsOf(scenario, size),
    runs: [],
  }));
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const { tickets, runs } of series) runs.push(await rig.run(scenario.ruleSet, tickets));
  }
  const base = median(series[0]?.runs.map(({ time }) => time) ?? []);
  for (const { tickets, runs } of series) {
    const times = runs.map(({ time }) => time);
    const matches = runs[0]?.matches ?? [];
    row(
      scenario.name,
      tickets.length,
      ranged(times),
      (median(times) / base).toFixed(1),
      median(runs.map(({ lastMatch }) => lastMatch)),
      median(runs.map(({ longestSlice }) => longestSlice)),
      Math.round(runs[0]?.steps ?? 0),
      matches.flatMap((match) => match.entries).length,
      meanGap(scenario, tickets, matches),
    );
  }
}

/** Times the search alone inside real Nakama, beside Nakama's own matchmaker. */
export async function engine(repeats: number): Promise<void> {
  const rig = await startRig(INTERVAL_SECONDS);
  try {
    await compare(rig, repeats);
    header(
      "Scenario",
      "Tickets",
      "Time, ms",
      "× 1,000",
      "Last match, ms",
      "Longest slice, ms",
      "Steps",
      "Matched",
      "Mean gap",
    );
    for (const scenario of SCENARIOS) await scale(rig, scenario, repeats);
  } finally {
    await rig.stop();
  }
}
