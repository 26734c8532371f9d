export type { Game, Player } from "./game.js";
export { type GameServer, type GameServerOptions, startGameServer } from "./game-server.js";
export type { Hooks, RunningGame } from "./hooks.js";
export { CLOSE_CODES } from "./host.js";
export type { Log } from "./log.js";
export type { Env } from "./settings.js";
export { defaultSigningKey, type Seat, signRequest, verifySeat } from "./signatures.js";
