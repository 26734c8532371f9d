import type { Bot } from "../../sandbox/bot.js";
import { DUEL, SKILL_RANGE, ticketsOf } from "../matchmaker/scenarios.js";

export interface Duellist {
  mode: string;
  skill: number;
}

/** One way for a player to ask for a duel. */
export interface Route {
  readonly name: string;
  /** Absent for bare Nakama. */
  readonly config?: object;
  queue(bot: Bot, player: Duellist): Promise<unknown>;
  /** How often the player has been given an address. On bare Nakama a match is enough. */
  results(bot: Bot): number;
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
  queue: (bot, { mode, skill }) => {
    const range = `+properties.skill:>=${skill - SKILL_RANGE} +properties.skill:<=${skill + SKILL_RANGE}`;
    return bot.socket.addMatchmaker(`+properties.mode:${mode} ${range}`, 2, 2, { mode }, { skill });
  },
  results: (bot) => bot.matches.length,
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
