import { Console } from "node:console";
import { startAsChild } from "./child.js";
import { callHook, type RunningGame } from "./hooks.js";
import { startOnFleet } from "./on-fleet.js";
import { type GameServerOptions, type Runtime, readCapacity, readTimes, type Started } from "./runtime.js";
import { usesOdinToken } from "./settings.js";
import { startSyncing } from "./sync/start.js";
import { within } from "./waiting.js";

const SIGNALS = ["SIGTERM", "SIGINT"] as const;
/** With the default `terminateSeconds`, a shutdown fits the ten seconds that Docker allows. */
const LAST_WORDS_MS = 3_500;

export interface GameServer {
  /** Where it listens, which on ODIN is not where players reach it. */
  readonly gamePort: number;
  /** 0 unless the server runs on `ODIN_API_TOKEN`, since no other has one. */
  readonly controlPort: number;
  /** The running games, oldest first. */
  readonly games: readonly RunningGame[];
  /** The first of `games`. */
  readonly game: RunningGame | undefined;
  /** What SIGTERM does: takes no more games, calls `onTerminate`, ends each game with this outcome, and closes. */
  shutdown(outcome?: string): Promise<void>;
  /** Disconnects the players and stops listening. It tells ODIN and Nakama nothing. */
  close(): Promise<void>;
}

/**
 * Listens for players, and asks Nakama for games. Resolves once it listens; with `ODIN_API_TOKEN` and no
 * `ODIN_SERVER_TOKEN`, once ODIN shows it as idle; with `ODIN_CHILD=1`, once the parent process has been told the port.
 * Rejects on a missing or malformed variable.
 */
export async function startGameServer(options: GameServerOptions = {}): Promise<GameServer> {
  const { env = process.env, ownsProcess = true } = options;
  const isChild = env.ODIN_CHILD === "1";
  const { log = isChild ? new Console(process.stderr) : console } = options;
  const times = readTimes(options);
  const closing = new AbortController();
  const closers: (() => unknown)[] = [];
  let started: Started | undefined;
  let closed: Promise<unknown> | undefined;
  let stopped: Promise<void> | undefined;

  const close = async (): Promise<void> => {
    closing.abort();
    closed ??= Promise.all(closers.map((closer) => closer()));
    await closed;
    for (const signal of SIGNALS) process.off(signal, onSignal);
  };
  const stop = async (outcome: string): Promise<void> => {
    if (started && !closing.signal.aborted) await sayGoodbye(started, runtime, outcome);
    await close();
    if (ownsProcess) process.exit();
  };
  const shutdown = (outcome = "server_stopping"): Promise<void> => {
    // A step later, so that a hook which calls this again finds it under way.
    stopped ??= Promise.resolve(outcome).then(stop);
    return stopped;
  };
  const onSignal = (): void => void shutdown();
  const runtime: Runtime = {
    ...times,
    env,
    capacity: readCapacity(options),
    log,
    hooks: options,
    signal: closing.signal,
    onClose: (closer) => closers.push(closer),
    shutdown,
  };

  if (ownsProcess) for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    if (isChild) started = await startAsChild(runtime);
    else started = await (usesOdinToken(env) ? startOnFleet : startSyncing)(runtime);
  } catch (error) {
    // A start that a signal cut short is no failure, and the shutdown ends the process.
    await (stopped ?? close());
    throw error;
  }
  const { host, gamePort, controlPort } = started;
  return {
    gamePort,
    controlPort,
    get games(): RunningGame[] {
      return host.games;
    },
    get game(): RunningGame | undefined {
      return host.game;
    },
    shutdown,
    close,
  };
}

async function sayGoodbye({ host, announceStop }: Started, runtime: Runtime, outcome: string): Promise<void> {
  const { hooks, log, terminateMs } = runtime;
  host.stopTakingGames();
  const announced = announceStop();
  const ready = callHook(log, () => hooks.onTerminate?.(host.game, host.games));
  await within(terminateMs, ready);
  for (const game of host.games) game.finish(outcome);
  await within(LAST_WORDS_MS, Promise.all([announced, host.ending]));
}
