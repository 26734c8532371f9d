import { randomUUID } from "node:crypto";
import { controlServer } from "./control.js";
import { fleetLinks } from "./fleet-link.js";
import { Gate } from "./gate.js";
import { healthCheck } from "./health.js";
import { GameHost } from "./host.js";
import { findByAddress } from "./identity.js";
import { closeHttp, listenAs } from "./listen.js";
import type { Log } from "./log.js";
import { MetadataWatcher } from "./metadata-watcher.js";
import { OdinApi, type OwnServer } from "./odin.js";
import { type PortPlan, planPort } from "./ports.js";
import { Reporter } from "./reporter.js";
import { retry } from "./retry.js";
import type { Runtime, Started } from "./runtime.js";
import { readSettings, type Settings } from "./settings.js";
import { verifySeat } from "./signatures.js";
import { attemptFor, within } from "./waiting.js";

/** Starts a server that holds an ODIN token, and is handed its games. Resolves once ODIN shows it as idle. */
export async function startOnFleet(runtime: Runtime): Promise<Started> {
  const { hooks, log, signal, startTimeoutMs } = runtime;
  const settings = readSettings(runtime.env);
  const { signingKey, nakamaUrl } = settings;
  if (runtime.capacity > 1) log.warn("This server holds one game at a time: `capacity` needs ODIN_SERVER_TOKEN.");
  const odin = new OdinApi(settings);
  const own = await attemptFor(startTimeoutMs, signal, (patience) => findSelf(odin, settings, log, patience));
  const plan = planPorts(own, settings, log);
  const isPolled = plan.control.advertise === undefined;

  const bootId = randomUUID();
  const reporter = new Reporter(odin, own.id, log, signal);
  const isHealthy = healthCheck(hooks, log);
  const host: GameHost = new GameHost({
    ...runtime,
    instanceId: String(own.id),
    link: fleetLinks({ reporter, nakamaUrl, isPolled, isHealthy, log, signal }),
    lookForGame: isPolled ? () => watcher.look() : undefined,
  });
  const read = (): Promise<OwnServer> => odin.get(own.id, signal);
  const watcher = new MetadataWatcher(host, { read, atStart: own, bootId, periodMs: runtime.pollMs, log, signal });
  const gate = new Gate(host, (token) => verifySeat(signingKey, token), runtime.pingMs);
  const control = controlServer({ host, signingKey, isHealthy, log });
  runtime.onClose(() => {
    host.abandon();
    return Promise.all([closeHttp(control), gate.close()]);
  });

  const gamePort = await listenAs("GAME_SERVER_ADDR", gate.http, plan.game.listen);
  const controlPort = await listenAs("MOCK_SERVER_ADDR", control, plan.control.listen);
  await hooks.onProcessStarted?.();
  host.open();
  // Metadata outlives a restart, so a port that is gone has to be overwritten.
  const ports = { game_port: plan.game.advertise, control_port: plan.control.advertise ?? null };
  reporter.idle(own.metadata.match_id, { ...ports, boot_id: bootId });
  const hasLanded = reporter.settled().then(() => !signal.aborted);
  if (!(await within(startTimeoutMs, hasLanded))) {
    throw new Error("ODIN did not take the report that this server is idle in time.");
  }
  if (isPolled) watcher.look();
  const games = isPolled ? "from its metadata, as it has no control_port" : `on port ${controlPort}`;
  log.info(`Server ${own.id} is idle. It takes players on port ${gamePort}, and games ${games}.`);
  return { host, gamePort, controlPort, announceStop: () => reporter.stopping() };
}

function findSelf(odin: OdinApi, { identity }: Settings, log: Log, signal: AbortSignal): Promise<OwnServer> {
  // An empty PATCH. Unlike a GET it needs no app id, does not lag, and proves that the token may write.
  const find = (): Promise<OwnServer> =>
    "id" in identity ? odin.patch(identity.id, {}, signal) : findByAddress(odin, identity, signal);
  return retry(find, { signal, log, giveUpOnMistake: true });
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
  if (control.advertise === undefined && settings.appId === undefined) {
    throw new Error(
      `Missing control_port: server ${own.id} has no Fleet port of that name, and none with the number ` +
        `${settings.control.number}. Add one, or set ODIN_APP_ID so that games can be read from the metadata.`,
    );
  }
  return { game, control };
}
