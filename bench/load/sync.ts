import { setTimeout as sleep } from "node:timers/promises";
import { LONGEST_PERIOD } from "../../src/fleet/sync/pacer.js";
import { header, percentile, row } from "../support/report.js";
import { Site } from "../support/site.js";
import { SyncFleet } from "../support/sync-fleet.js";
import { PAIRS, pairsOf, placeAtOnce, served, waits } from "./latency.js";
import { BARE, BY_RPC, planOf } from "./routes.js";

/** Go collects garbage at least every two minutes. A fleet counts as busy for only so long after its games. */
const WATCHED_MS = { quiet: 120_000, busy: 60_000 };
const SERVERS = 1000;
const REUSES = 20;
const LIST_LAG_MS = 10_000;

function withFleet<Result>(servers: number, work: (site: Site, fleet: SyncFleet) => Promise<Result>): Promise<Result> {
  return Site.use(planOf(BY_RPC, 0), (site) => SyncFleet.use(site, servers, (fleet) => work(site, fleet)));
}

async function revisions(site: Site): Promise<number> {
  const [{ sum } = {}] = await site.sql(
    "select sum((value->>'revision')::int) from storage where collection in ('odin_claims', 'odin_servers')",
  );
  return Number(sum);
}

async function idleCosts(site: Site, fleet: SyncFleet, watched: number): Promise<(string | number)[]> {
  await site.sql("analyze");
  const [written, calls, before] = [await revisions(site), fleet.calls, site.cpu()];
  await sleep(watched);
  const { nakama, postgres } = site.cpu(before);
  const share = (ms: number): string => ((100 * ms) / watched).toFixed(1);
  const rate = ((fleet.calls - calls) * 1000) / watched;
  return [rate.toFixed(0), share(nakama), share(postgres), (await revisions(site)) - written];
}

/** One server plays games back to back: from its finish until the players who were waiting hold its address. */
async function reuse(site: Site, fleet: SyncFleet): Promise<number[]> {
  site.odin.listLagMs = LIST_LAG_MS;
  const times: number[] = [];
  let running: string | undefined;
  for (const pair of pairsOf(await site.connect(2 * (REUSES + 1)))) {
    const user_ids = pair.map((bot) => bot.userId);
    const { game_id } = await site.admin("odin_fleet_create", { max_players: 2, user_ids });
    await sleep(300);
    const began = performance.now();
    if (running) fleet.finish(running);
    await served(BY_RPC, pair);
    if (running) times.push(performance.now() - began);
    running = game_id;
  }
  return times;
}

export async function sync(): Promise<void> {
  const baseline = percentile(await Site.use(planOf(BARE, 0), (site) => waits(site, BARE, PAIRS)), 0.95);
  console.log(`\nBare Nakama, from the completing ticket to the match: p95 ${baseline.toFixed(0)} ms.`);
  header(
    "Idle sync servers",
    "Calls a second",
    "Nakama, % of a core",
    "PostgreSQL, %",
    "Writes of servers and claims",
    "Then a duel: p50, ms",
    "p95, ms",
    "p95 against the baseline",
  );
  const atOnce = await withFleet(SERVERS, async (site, fleet) => {
    for (const [state, watched] of Object.entries(WATCHED_MS)) {
      // By then nearly every server has heard of its period.
      await sleep(LONGEST_PERIOD - 5000);
      const costs = await idleCosts(site, fleet, watched);
      const times = await waits(site, BY_RPC, PAIRS);
      const [p50, p95] = [percentile(times, 0.5), percentile(times, 0.95)];
      row(`${SERVERS}, ${state}`, ...costs, p50.toFixed(0), p95.toFixed(0), (p95 / baseline).toFixed(2));
      fleet.finishAll();
    }
    await sleep(10_000);
    return placeAtOnce(site);
  });
  console.log(`\n${PAIRS} games at once are then all placed in ${atOnce.toFixed(0)} ms.`);
  const times = await withFleet(1, reuse);
  const [p50, p95] = [0.5, 0.95].map((share) => percentile(times, share).toFixed(0));
  console.log(
    `\nFrom a finish to the next game's address, with ODIN's list 10 s behind: p50 ${p50} ms, p95 ${p95} ms.`,
  );
}
