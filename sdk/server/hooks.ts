import type { WebSocket } from "ws";
import type { Game, Player } from "./game.js";

/** The game that is being played, and the way to end it. */
export interface RunningGame extends Game {
  /** Disconnects the players and gives the server back. Does nothing once this game is over. */
  finish(outcome: string): void;
}

/** Where a game's own logic goes. A hook that throws or rejects is logged, and the server goes on. */
export interface Hooks {
  onGameStarted?(game: RunningGame): unknown;
  /** The player's seat has been checked and the welcome sent. A second connection replaces the first. */
  onPlayerConnected?(player: Player, socket: WebSocket, game: RunningGame): unknown;
  /** Not called for a replaced connection, nor for those that the end of the game closes. */
  onPlayerDisconnected?(player: Player, game: RunningGame): unknown;
  onGameEnded?(game: Game, outcome: string): unknown;
}
