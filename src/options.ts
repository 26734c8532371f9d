import type { Converter } from "./fleet/instance.js";
import type { GameReport } from "./game/callbacks.js";
import type { Context, Logger, Nakama } from "./nakama/host.js";

/** What Nakama passes to every function of a module. */
export interface NakamaCall {
  readonly ctx: Context;
  readonly logger: Logger;
  readonly nk: Nakama;
}

/** Runs in a worker after the change is stored: at least once, also across a restart. A throw is logged. */
export type GameCallback = (game: GameReport, call: NakamaCall) => void;

export interface OdinOptions {
  /** Replaces the way that one of ODIN's servers becomes an Instance. */
  convert?: Converter;
  /** A game became `ACTIVE`. For a game from `create`, this is its success. */
  onGameStarted?: GameCallback;
  /** A game that was `ACTIVE` is over. */
  onGameEnded?: GameCallback;
  /** A game never started. For a game from `create`, this is its failure. */
  onGameFailed?: GameCallback;
}
