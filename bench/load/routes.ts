import { writeFile } from "node:fs/promises";
import type { Bot } from "../../sandbox/bot.js";
import { TICKET_NOTIFICATION } from "../../src/matchmaker/ticket-view.js";
import { DUEL, SKILL_RANGE, ticketsOf } from "../matchmaker/scenarios.js";
import type { SitePlan } from "../support/site.js";

export interface Duellist {
  mode: string;
  skill: number;
}

/** One way for a player to ask for a duel. */
export interface Route {
  readonly name: string;
  /** odin.json, or the text of a module that is not ours. */
  readonly config: object | string;
  queue(bot: Bot, player: Duellist): Promise<unknown>;
  /** How often the player has been given an address. On bare Nakama a match is enough. */
  results(bot: Bot): number;
}

export function planOf({ config }: Route, servers: number): SitePlan {
  return typeof config === "string" ? { writeModule: (file) => writeFile(file, config) } : { config, servers };
}

export function duelConfig(queue: object = {}, fleet: object = {}): object {
  return { fleet, queues: { duel: { rule_set: JSON.parse(DUEL.ruleSet), ...queue } } };
}

export function duellists(count: number): Duellist[] {
  return ticketsOf(DUEL, count).map(({ players: [player] }) => ({
    mode: String(player?.attributes.mode),
    skill: Number(player?.attributes.skill),
  }));
}

export const BARE: Route = {
  name: "Bare Nakama, matching only",
  config: "function InitModule() {}",
  queue: (bot, { mode, skill }) => {
    const range = `+properties.skill:>=${skill - SKILL_RANGE} +properties.skill:<=${skill + SKILL_RANGE}`;
    return bot.socket.addMatchmaker(`+properties.mode:${mode} ${range}`, 2, 2, { mode }, { skill });
  },
  results: (bot) => bot.matches.length,
};

/** The most that any module could do which stores a ticket before it answers. */
export const CEILING: Route = {
  name: "An RPC that only stores two objects",
  config: `
    function store(ctx, logger, nk, payload) {
      const write = (collection, key) => ({ collection, key, value: JSON.parse(payload), permissionRead: 0 });
      nk.storageWrite([write("tickets", nk.uuidv4()), write("players", ctx.userId)]);
      nk.notificationsSend([{ userId: ctx.userId, code: ${TICKET_NOTIFICATION.code}, subject: "stored", content: {} }]);
    }
    function InitModule(ctx, logger, nk, initializer) { initializer.registerRpc("store", store); }`,
  queue: (bot, player) => bot.socket.rpc("store", JSON.stringify(player)),
  results: (bot) => bot.tickets.length,
};

export const BY_RPC: Route = {
  name: "RPC tickets",
  config: duelConfig(),
  queue: (bot, attributes) => bot.socket.rpc("odin_ticket_start", JSON.stringify({ queue: "duel", attributes })),
  results: (bot) => bot.games.filter((game) => game.connection_info).length,
};

export const STOCK: Route = {
  name: "Stock tickets",
  config: duelConfig(),
  queue: (bot, { mode, skill }) => bot.socket.addMatchmaker("*", 2, 2, { queue: "duel", mode }, { skill }),
  results: (bot) => bot.matches.filter((match) => match.self.string_properties?.ip_address).length,
};

export const DIRECT: Route = {
  ...STOCK,
  name: "Stock tickets, direct answer",
  config: duelConfig({ direct_answer: true }),
};
