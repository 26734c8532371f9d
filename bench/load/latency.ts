import { setTimeout as sleep } from "node:timers/promises";
import type { Bot } from "../../sandbox/bot.js";
import { header, percentile, row } from "../support/report.js";
import { Site } from "../support/site.js";
import { BARE, BY_RPC, DIRECT, planOf, type Route, STOCK } from "./routes.js";

export const PAIRS = 100;
/** Not a divisor of Nakama's interval, so that pairs meet every phase of it. */
const SPACING_MS = 137;
const FIRST_WAITS_MS = 300;
const ODIN_MS = 150;

export function pairsOf(bots: readonly Bot[]): [Bot, Bot][] {
  return bots.flatMap((first, index): [Bot, Bot][] => {
    const second = bots[index + 1];
    return index % 2 === 0 && second ? [[first, second]] : [];
  });
}

export function served(route: Route, bots: readonly Bot[]): Promise<unknown> {
  return Promise.all(bots.map((bot) => bot.until(() => route.results(bot) > 0 || undefined)));
}

/** For each pair: from sending the ticket that completes their match until both have their result. */
export async function waits(site: Site, route: Route, count: number): Promise<number[]> {
  const timed = pairsOf(await site.connect(2 * count)).map(async ([first, second], index) => {
    const player = { mode: `pair${index}`, skill: 1000 };
    await sleep(index * SPACING_MS);
    await route.queue(first, player);
    await sleep(FIRST_WAITS_MS);
    const began = performance.now();
    await Promise.all([route.queue(second, player), served(route, [first, second])]);
    return performance.now() - began;
  });
  return Promise.all(timed);
}

/** How long it takes until all of many games that are asked for at once have their address. */
export async function placeAtOnce(site: Site): Promise<number> {
  const bots = await site.connect(2 * PAIRS);
  const began = performance.now();
  const create = (pair: Bot[]): Promise<unknown> =>
    site.admin("odin_fleet_create", { max_players: 2, user_ids: pair.map((bot) => bot.userId) });
  await Promise.all([...pairsOf(bots).map(create), served(BY_RPC, bots)]);
  return performance.now() - began;
}

export async function latency(): Promise<void> {
  header("From the completing ticket", "p50, ms", "p95, ms", "p95 against the baseline");
  let baseline: number | undefined;
  for (const route of [BARE, BY_RPC, DIRECT, STOCK]) {
    const times = await Site.use(planOf(route, PAIRS), (site) => waits(site, route, PAIRS));
    const p95 = percentile(times, 0.95);
    baseline ??= p95;
    row(route.name, percentile(times, 0.5).toFixed(0), p95.toFixed(0), (p95 / baseline).toFixed(2));
  }

  header(`${PAIRS} games at once`, "All placed, ms", "One after another, at least, ms");
  for (const latencyMs of [0, ODIN_MS]) {
    const time = await Site.use(planOf(BY_RPC, PAIRS), (site) => {
      site.odin.latencyMs = latencyMs;
      return placeAtOnce(site);
    });
    row(`ODIN answers in ${latencyMs} ms`, time.toFixed(0), PAIRS * latencyMs);
  }
}
