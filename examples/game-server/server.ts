import type { Env, GameServerOptions, Hooks } from "nakama-odin-fleet/server";
import { Relay, type RelayHooks } from "./relay.js";

export type RelayOptions = Omit<GameServerOptions, keyof Hooks | "env"> & RelayHooks;

/** The options of a server with no game logic: it relays its players' messages until one resigns or all have left. */
export function relayServer(env: Env, options: RelayOptions = {}): GameServerOptions {
  const { log = console } = options;
  const relays = new Map<string, Relay>();
  return {
    env,
    capacity: numberIn(env, "GAME_CAPACITY"),
    emptyGraceSeconds: numberIn(env, "EMPTY_GRACE_SECONDS"),
    noShowSeconds: numberIn(env, "NO_SHOW_SECONDS"),
    pollSeconds: numberIn(env, "POLL_SECONDS"),
    ...options,
    onGameStarted(game): void {
      log.info(`Game ${game.id} started, for ${game.players.length} players.`);
      relays.set(game.id, new Relay(game, options, log));
    },
    onRosterChanged: ({ left }, game) => relays.get(game.id)?.rosterChanged(left),
    onPlayerConnected: (player, socket, game) => relays.get(game.id)?.connected(player, socket),
    onPlayerDisconnected: (player, game, departure) => relays.get(game.id)?.disconnected(player, departure),
    onGameEnded(game, outcome): void {
      relays.delete(game.id);
      log.info(`Game ${game.id} ended: ${outcome}.`);
    },
  };
}

function numberIn(env: Env, name: string): number | undefined {
  const text = env[name]?.trim();
  if (!text) return undefined;
  if (!/^\d+(\.\d+)?$/.test(text)) throw new Error(`${name} must be a number, not "${text}".`);
  return Number(text);
}
