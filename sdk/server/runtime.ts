import type { Hooks } from "./hooks.js";
import type { GameHost } from "./host.js";
import type { Log } from "./log.js";
import type { Env } from "./settings.js";

export interface GameServerOptions extends Hooks {
  /** Default `process.env`. */
  env?: Env;
  /** Default `console`, or stderr in a child process. */
  log?: Log;
  /** How many games this process runs at once, from 1 to 100. It needs `ODIN_SERVER_TOKEN`. Default 1. */
  capacity?: number;
  /** A game ends as `abandoned` this long after its last player left. Default 10. */
  emptyGraceSeconds?: number;
  /** A game ends as `no_show` if nobody connects within this long. Default 60. */
  noShowSeconds?: number;
  /** How often players are pinged. One who has not answered by the next ping is dropped. Default 15. */
  pingSeconds?: number;
  /** An idle server warns once Nakama has not taken it for this long. With an ODIN token, the start fails. Default 60. */
  startTimeoutSeconds?: number;
  /** How often a server with no control port reads its metadata. Default 1. */
  pollSeconds?: number;
  /** The longest that a valid seat token waits for news of its seat before it is refused. Default 5. */
  rosterWaitSeconds?: number;
  /** The longest that a shutdown waits for `onTerminate`. Default 5. */
  terminateSeconds?: number;
  /** Shut down on SIGTERM and SIGINT, and exit after a shutdown. Default true. */
  ownsProcess?: boolean;
}

export interface Times {
  readonly emptyGraceMs: number;
  readonly noShowMs: number;
  readonly pingMs: number;
  readonly startTimeoutMs: number;
  readonly pollMs: number;
  readonly rosterWaitMs: number;
  readonly terminateMs: number;
}

/** What a server is given, wherever it runs. */
export interface Runtime extends Times {
  readonly env: Env;
  readonly capacity: number;
  readonly hooks: Hooks;
  readonly log: Log;
  /** Aborted when the server closes. */
  readonly signal: AbortSignal;
  /** Adds something to close, whether or not the start succeeds. */
  onClose(close: () => unknown): void;
  shutdown(outcome: string): void;
}

/** A server that has started, on ODIN or as a child process. */
export interface Started {
  readonly host: GameHost;
  readonly gamePort: number;
  readonly controlPort: number;
  /** Says that the server is going away. Resolves once that is known, or cannot be. */
  announceStop(): Promise<void>;
}

export function readCapacity({ capacity = 1 }: GameServerOptions): number {
  if (Number.isInteger(capacity) && capacity >= 1 && capacity <= 100) return capacity;
  throw new Error(`capacity must be a whole number from 1 to 100, not ${capacity}.`);
}

export function readTimes(options: GameServerOptions): Times {
  const millis = (name: keyof GameServerOptions & `${string}Seconds`, usual: number, least = 0): number => {
    const seconds = options[name] ?? usual;
    // Node runs a timer at once if its delay needs more than 31 bits.
    if (seconds >= least && seconds <= 2_000_000) return seconds * 1000;
    throw new Error(`${name} must be from ${least} to 2000000, not ${seconds}.`);
  };
  return {
    emptyGraceMs: millis("emptyGraceSeconds", 10),
    noShowMs: millis("noShowSeconds", 60),
    pingMs: millis("pingSeconds", 15, 0.01),
    startTimeoutMs: millis("startTimeoutSeconds", 60),
    pollMs: millis("pollSeconds", 1, 0.01),
    rosterWaitMs: millis("rosterWaitSeconds", 5),
    terminateMs: millis("terminateSeconds", 5),
  };
}
