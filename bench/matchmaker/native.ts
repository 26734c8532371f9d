// Times passes of Nakama's own matchmaker. Passes begin on a fixed beat, and each calls the matched hook when it has
// chosen its matches. A pass over two tickets shows the beat; a later pass takes from its beat to its first hook.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Bot } from "../../sandbox/bot.js";
import type { Entry } from "../../src/matchmaker/search/index.js";
import { eachAtOnce } from "../support/site.js";
import type { NativeMatch } from "./module.js";
import type { Rig } from "./rig.js";
import { SKILL_RANGE } from "./scenarios.js";

export interface Pass {
  readonly time: number;
  /** To add the tickets, which is when Nakama builds its index. Not part of `time`. */
  readonly addTime: number;
  readonly gaps: readonly number[];
}

const ADDS_AT_ONCE = 4;
/** Hooks come in a burst, so this long a silence means that the pass is over. */
const SILENCE_MS = 2000;

export class NativeMatchmaker {
  private constructor(
    private readonly rig: Rig,
    private readonly bots: readonly Bot[],
    private readonly beat: number,
    private readonly interval: number,
  ) {}

  /** Connects a socket for each ticket, then waits for one pass. */
  static async connect(rig: Rig, sockets: number, intervalSeconds: number): Promise<NativeMatchmaker> {
    const bots: Bot[] = [];
    while (bots.length < sockets) bots.push(await (await Bot.signUp(rig.host)).connect());
    const interval = intervalSeconds * 1000;
    const passed = once(rig.news, "native", { signal: AbortSignal.timeout(3 * interval) });
    await Promise.all(bots.slice(0, 2).map((bot) => bot.socket.addMatchmaker("*", 2, 2, {}, { skill: 0 })));
    const [{ at }] = await passed;
    return new NativeMatchmaker(rig, bots, at, interval);
  }

  /** Call it early in an interval, which must be long enough to add every ticket. */
  async pass(entries: readonly Entry[]): Promise<Pass> {
    const matches: NativeMatch[] = [];
    const note = (match: NativeMatch): number => matches.push(match);
    this.rig.news.on("native", note);
    const begun = Date.now();
    const beat = this.beat + Math.ceil((begun - this.beat) / this.interval) * this.interval;
    const tickets = await this.add(entries);
    const addTime = Date.now() - begun;
    if (Date.now() >= beat - 200)
      throw new Error("Nakama began a pass before it had all tickets. Raise INTERVAL_SECONDS.");

    await once(this.rig.news, "native", { signal: AbortSignal.timeout(2 * this.interval) });
    for (let heard = 0; heard < matches.length; await sleep(SILENCE_MS)) heard = matches.length;
    this.rig.news.off("native", note);
    for (const [bot, ticket] of tickets) {
      if (!bot.matches.some((match) => match.ticket === ticket)) await bot.socket.removeMatchmaker(ticket);
    }
    const gaps = matches.map(({ skills }) => Math.max(...skills) - Math.min(...skills));
    return { time: Math.min(...matches.map((match) => match.at)) - beat, addTime, gaps };
  }

  disconnect(): void {
    for (const bot of this.bots) bot.disconnect();
  }

  private async add(entries: readonly Entry[]): Promise<Map<Bot, string>> {
    const tickets = new Map<Bot, string>();
    await eachAtOnce(this.bots, ADDS_AT_ONCE, async (bot, index) => {
      const attributes = entries[index]?.players[0]?.attributes;
      const [mode, skill] = [String(attributes?.mode), Number(attributes?.skill)];
      const range = `+properties.skill:>=${skill - SKILL_RANGE} +properties.skill:<=${skill + SKILL_RANGE}`;
      const { ticket } = await bot.socket.addMatchmaker(`+properties.mode:${mode} ${range}`, 2, 2, { mode }, { skill });
      tickets.set(bot, ticket);
    });
    return tickets;
  }
}
