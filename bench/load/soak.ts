import { setTimeout as sleep } from "node:timers/promises";
import type { Bot } from "../../sandbox/bot.js";
import { header, row } from "../support/report.js";
import { Site } from "../support/site.js";
import { BY_RPC, duelConfig } from "./routes.js";

const PLAYERS = 100;
const SERVERS = 100;
const GAME_MS = 3000;
const KEEP_SECONDS = 30;
const MINUTE_MS = 60_000;
/** Each player is replaced by a new account after this many games, so that records of players come and go too. */
const GAMES_PER_ACCOUNT = 5;

/** Players queue, play and queue again. Finished records are kept briefly, so that what stays would show. */
export async function soak(minutes: number): Promise<void> {
  const plan = { config: duelConfig({}, { keep_seconds: KEEP_SECONDS }), servers: SERVERS, gameMs: GAME_MS };
  await Site.use(plan, async (site) => {
    let isOver = false;
    let played = 0;
    const play = async (bot: Bot): Promise<void> => {
      for (let game = 1; game <= GAMES_PER_ACCOUNT && !isOver; game++) {
        await BY_RPC.queue(bot, { mode: "arena", skill: 1000 });
        await bot.until(({ games }) => games.filter(({ state }) => state === "ENDED").length >= game || undefined);
        played++;
      }
      bot.disconnect();
    };
    const players = Array.from({ length: PLAYERS }, async () => {
      try {
        while (!isOver) for (const bot of await site.connect(1)) await play(bot);
      } catch (error) {
        if (!isOver) throw error;
      }
    });

    header(
      "Minute",
      "Games so far",
      "Heap, MB",
      "Stored records",
      "Their size, KB",
      "Nakama, % of a core",
      "PostgreSQL, %",
    );
    for (let minute = 1; minute <= minutes; minute++) {
      const before = site.cpu();
      await Promise.race([sleep(MINUTE_MS), ...players]);
      const { nakama, postgres } = site.cpu(before);
      const [stored] = await site.sql("select count(*), sum(pg_column_size(value)) / 1024 as size from storage");
      const shares = [nakama, postgres].map((time) => ((100 * time) / MINUTE_MS).toFixed(0));
      row(
        minute,
        played >> 1,
        (await site.heapMb()).toFixed(0),
        String(stored?.count),
        String(stored?.size),
        ...shares,
      );
    }
    isOver = true;
  });
}
