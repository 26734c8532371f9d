import { cpus, loadavg } from "node:os";
import { Command } from "commander";
import { numberBetween } from "../../cli/options.js";
import { findNakama } from "../../sandbox/nakama/index.js";
import type { Entry, Match } from "../../src/matchmaker/search/index.js";
import type { Run } from "./module.js";
import { NativeMatchmaker, type Pass } from "./native.js";
import { type Rig, startRig } from "./rig.js";
import { DUEL, SCENARIOS, type Scenario, ticketsOf } from "./scenarios.js";

const SIZES = [1000, 10_000];
const COMPARED_SIZE = 1000;

const { repeats, passes, interval, only } = new Command("bench")
  .description("Times the matchmaker inside real Nakama, beside Nakama's own.")
  .option("--repeats <count>", "runs of the engine for each figure", numberBetween(1, 99, "whole number"), 5)
  .option("--passes <count>", "passes of Nakama's own matchmaker", numberBetween(0, 99, "whole number"), 3)
  .option("--interval <seconds>", "between those passes", numberBetween(10, 600, "whole number"), 75)
  .option("--only <scenario>", SCENARIOS.map(({ name }) => name).join(", "))
  .parse()
  .opts<{ repeats: number; passes: number; interval: number; only?: string }>();

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;
const median = (values: readonly number[]): number => {
  const sorted = values.toSorted((a, b) => a - b);
  return mean(sorted.slice((sorted.length - 1) >> 1, (sorted.length >> 1) + 1));
};
const ranged = (times: readonly number[]): string =>
  `${median(times)} (${Math.min(...times)} to ${Math.max(...times)})`;
const row = (...cells: (string | number)[]): void => console.log(`| ${cells.join(" | ")} |`);
const header = (...titles: string[]): void =>
  console.log(`\n| ${titles.join(" | ")} |\n${"|---".repeat(titles.length)}|`);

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

async function compare(rig: Rig): Promise<void> {
  const tickets = ticketsOf(DUEL, COMPARED_SIZE);
  const native = await NativeMatchmaker.connect(rig, tickets.length, interval);
  const theirs: Pass[] = [];
  const ours: Run[] = [];
  // By turns, so that both meet the same load on the machine.
  while (theirs.length < passes) {
    theirs.push(await native.pass(tickets));
    while (ours.length < theirs.length * repeats) ours.push(await rig.run(DUEL.ruleSet, tickets));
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

async function scale(rig: Rig, scenario: Scenario): Promise<void> {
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

const scenarios = SCENARIOS.filter(({ name }) => only === undefined || name === only);
if (!findNakama() || scenarios.length === 0) {
  console.error(
    scenarios.length === 0
      ? `There is no scenario "${only}". See --help.`
      : "This needs real Nakama: put `nakama` on PATH, or set NAKAMA_BIN.",
  );
  process.exit(1);
}
const rig = await startRig(interval);
try {
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}. Times are medians, with the range of all runs.`);
  if (passes > 0) await compare(rig);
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
  for (const scenario of scenarios) await scale(rig, scenario);
  console.log(`\nLoad average over the last 5 minutes: ${loadavg()[1]?.toFixed(1)}.`);
} finally {
  await rig.stop();
}
