import { createServer, type Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { messageOf } from "../../src/util/errors.js";
import { controlRoutes } from "./control.js";
import { Gate } from "./gate.js";
import type { Hooks, RunningGame } from "./hooks.js";
import { GameHost } from "./host.js";
import { type Address, closeHttp, listen } from "./listen.js";
import type { Log } from "./log.js";
import { OdinRecord, type OwnServer } from "./odin.js";
import { type PortPlan, planPort } from "./ports.js";
import { Reporter } from "./reporter.js";
import { retry } from "./retry.js";
import { type Env, readSettings, type Settings } from "./settings.js";

export interface GameServerOptions extends Hooks {
  /** Default `process.env`. */
  env?: Env;
  /** Default `console`. */
  log?: Log;
  /** A game ends as `abandoned` this long after its last player left. Default 10. */
  emptyGraceSeconds?: number;
  /** A game ends as `no_show` if nobody connects within this long. Default 60. */
  noShowSeconds?: number;
  /** How often players are pinged. One who has not answered by the next ping is dropped. Default 15. */
  pingSeconds?: number;
  /** The start fails if ODIN cannot be reached for this long. Default 60. */
  startTimeoutSeconds?: number;
}

export interface GameServer {
  /** Where it listens, which on ODIN is not where players reach it. */
  readonly gamePort: number;
  readonly controlPort: number;
  readonly game: RunningGame | undefined;
  /** Disconnects the players and stops listening. It tells ODIN nothing. */
  close(): Promise<void>;
}

/** Listens for a hand-over and for players. Resolves once ODIN shows this server as idle; rejects on a set-up mistake. */
export async function startGameServer(options: GameServerOptions = {}): Promise<GameServer> {
  const { env = process.env, log = console } = options;
  const settings = readSettings(env);
  const emptyGraceMs = millis("emptyGraceSeconds", options.emptyGraceSeconds ?? 10);
  const noShowMs = millis("noShowSeconds", options.noShowSeconds ?? 60);
  const pingMs = millis("pingSeconds", options.pingSeconds ?? 15);
  const startTimeoutMs = millis("startTimeoutSeconds", options.startTimeoutSeconds ?? 60);

  const closing = new AbortController();
  const { signal } = closing;
  const odin = new OdinRecord(settings);
  const reporter = new Reporter(odin, log, signal);
  const instanceId = String(settings.serviceId);
  const host = new GameHost({ instanceId, reporter, hooks: options, log, emptyGraceMs, noShowMs });
  const gate = new Gate(host, settings.signingKey, pingMs);
  const control = controlServer(host, settings, log);
  const close = async (): Promise<void> => {
    closing.abort();
    host.abandon();
    await Promise.all([closeHttp(control), gate.close()]);
  };

  const deadline = setTimeout(() => closing.abort(), startTimeoutMs);
  try {
    const own = await retry(() => odin.read(signal), { signal, log, giveUpOnMistake: true });
    const plan = planPorts(own, settings, log);
    const gamePort = await listenAs("GAME_SERVER_ADDR", gate.http, plan.game.listen);
    const controlPort = await listenAs("MOCK_SERVER_ADDR", control, plan.control.listen);
    // Metadata outlives a restart, so a port that is gone has to be overwritten.
    const ports = { game_port: plan.game.advertise, control_port: plan.control.advertise ?? null };
    reporter.idle(own.metadata.match_id, ports);
    await reporter.settled();
    if (signal.aborted) throw new Error("ODIN did not take the report that this server is idle in time.");
    log.info(`Server ${instanceId} is idle. It takes players on port ${gamePort}, and games on port ${controlPort}.`);
    return {
      gamePort,
      controlPort,
      get game(): RunningGame | undefined {
        return host.game;
      },
      close,
    };
  } catch (error) {
    await close();
    throw error;
  } finally {
    clearTimeout(deadline);
  }
}

function controlServer(host: GameHost, settings: Settings, log: Log): Server {
  const routes = controlRoutes(host, settings.signingKey, log);
  const listener = getRequestListener(
    (request, { incoming }) => routes.fetch(request, { peerAddress: incoming.socket.remoteAddress }),
    { overrideGlobalObjects: false },
  );
  // Nakama keeps idle connections. Closing each after its reply means that none is closed under a hand-over.
  return createServer((request, response) => void listener(request, response.setHeader("Connection", "close")));
}

/** Also says what is wrong with the server's configuration in ODIN, as far as that shows from here. */
function planPorts(own: OwnServer, settings: Settings, log: Log): { game: PortPlan; control: PortPlan } {
  const game = planPort("game_port", settings.game, own.ports);
  const control = planPort("control_port", settings.control, own.ports);
  if (own.status === "stopped") {
    log.warn(`ODIN shows server ${own.id} as stopped, yet this process runs. Is ODIN_SERVICE_ID another server's?`);
  }
  if (game.advertise === undefined) {
    throw new Error(
      `Missing game_port: server ${own.id} has no Fleet port of that name, and none with the number ` +
        `${settings.game.number} (ODIN_GAME_PORT). Add one to the server's configuration in ODIN.`,
    );
  }
  if (control.advertise === undefined) {
    log.warn(
      `Missing control_port: server ${own.id} has no Fleet port of that name, and none with the number ` +
        `${settings.control.number}. Nakama cannot hand games over until the server's configuration has one.`,
    );
  }
  return { game, control };
}

function listenAs(variable: string, server: Server, address: Address): Promise<number> {
  return listen(server, address).catch((cause: unknown) => {
    throw new Error(`Cannot listen (${messageOf(cause)}). ${variable} chooses another address.`, { cause });
  });
}

function millis(option: string, seconds: number): number {
  // Node runs a timer at once if its delay needs more than 31 bits.
  if (!(seconds >= 0 && seconds <= 2_000_000)) throw new Error(`${option} must be from 0 to 2000000, not ${seconds}.`);
  return seconds * 1000;
}
