import { once } from "node:events";
import { startDashboard } from "../../dashboard/server/index.js";
import { playDuel } from "../../sandbox/demo.js";
import { LOOPBACK } from "../../sandbox/nakama/host.js";
import { findNakama, type Host, type HostKind, startHost } from "../../sandbox/nakama/index.js";
import { makeTempFolder } from "../../sandbox/nakama/launch/janitor.js";
import { requireFree } from "../../sandbox/nakama/launch/ports.js";
import { Teardown } from "../../sandbox/nakama/launch/teardown.js";
import { type Emulator, type ServerSpec, startEmulator } from "../../sandbox/odin/index.js";
import { exampleProgram, syncVariables } from "../../sandbox/odin/programs.js";
import type { Settings } from "../../src/config/settings.js";
import { messageOf } from "../../src/util/errors.js";
import { isObject, tryParseJson } from "../../src/util/json.js";
import { printable } from "../terminal.js";
import { Project } from "./project.js";
import { type Running, reloadOnChange } from "./reload.js";

/** What `npm start` and `nakama-odin dev` run: the emulator, and a Nakama with a project's module. */

export interface SandboxOptions {
  folder: string;
  /** Default: Nakama if it is found, else the embedded host. */
  host?: HostKind;
  /** The client port; the console takes the next. Default: Nakama's usual ones if they are free. 0: any. */
  port?: number;
  servers?: number;
  /** How many games each of them runs at once. */
  capacity?: number;
  /** More of `runtime.env`. */
  env?: Readonly<Record<string, string>>;
  /** Other files and folders that the module reads. */
  copy?: readonly string[];
  /** Plays one match in the queue `duel`, and then stays up or exits. */
  demo?: "stay" | "exit";
}

const DEFAULT_SERVERS = 4;
const USUAL_PORT = 7350;

/** Runs until it is interrupted, removes all that it made, and ends the process. */
export async function runSandbox(options: SandboxOptions): Promise<never> {
  const teardown = new Teardown();
  const interruption = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interruption.abort());
  const interrupted = once(interruption.signal, "abort");
  try {
    const running = await start(options, teardown);
    if (options.demo) {
      const played = playDuel(running.host, console.log).then(() => true);
      if ((await Promise.race([played, interrupted])) !== true) process.exitCode = 130;
    }
    if (options.demo !== "exit" && !interruption.signal.aborted) {
      const { host } = running;
      const nakama = { url: `http://${LOOPBACK}:${host.port}`, httpKey: host.httpKey };
      const dashboard = await startDashboard({ nakama, playground: running });
      teardown.add(() => dashboard.close());
      console.log(`\n${describe(host, dashboard.url)}`);
      await reloadOnChange(running, interruption.signal);
    }
  } catch (error) {
    console.error(messageOf(error));
    process.exitCode = 1;
  }
  await teardown.run();
  // nakama-js leaves its heartbeat timers running.
  process.exit();
}

async function start(options: SandboxOptions, teardown: Teardown): Promise<Running & { odin: Emulator }> {
  const project = new Project(options.folder, options.copy ?? []);
  const { sources } = project.stamps();
  await project.build();
  const settings = project.readSettings(options.env ?? {});
  const stamps = { ...project.stamps(), sources };
  const modules = makeTempFolder("modules");
  teardown.add(modules.remove);
  await project.stage(modules.path);

  const odin = await startEmulator();
  teardown.add(() => odin.close());
  // The deployments exist before the module looks for them, and their programs wait for a token from it.
  let grant: (variables: Record<string, string>) => void = () => undefined;
  const granted = new Promise<Record<string, string>>((resolve) => {
    grant = resolve;
  });
  const deployed = addServers(odin, settings, options, granted);
  deployed.catch(() => undefined);
  console.log(`ODIN Fleet: an emulator at ${odin.url}, with ${odin.servers().length} game servers.`);

  const nakama = options.host === "embedded" ? undefined : findNakama();
  const kind = options.host ?? (nakama ? "nakama" : "embedded");
  if (nakama) console.log(`Host: real Nakama (${nakama}) with PostgreSQL.`);
  else if (kind === "embedded") {
    const advice = options.host ? "" : " For the real one, put `nakama` on PATH or set NAKAMA_BIN.";
    console.log(`Host: the embedded stand-in for Nakama, for development only.${advice}`);
  }
  // The emulator's values come last, so that a sandbox can never reach a real fleet.
  const env = { ...options.env, ODIN_API_URL: odin.url, ODIN_APP_ID: String(odin.appId), ODIN_API_TOKEN: odin.token };
  const port = options.port ?? ((await isUsualPortFree()) ? USUAL_PORT : 0);
  const host = await startHost(kind, {
    modulesDir: modules.path,
    env,
    settings: { maxTickets: 1000 },
    onLog: showModuleLog,
    ...(port !== 0 && { port, consolePort: port + 1 }),
  });
  teardown.add(() => host.stop());
  grant(await syncVariables({ url: `http://${LOOPBACK}:${host.port}`, httpKey: host.httpKey }));
  await deployed;
  // Before the host stops, so that the servers do not complain of its absence.
  teardown.add(() => Promise.all(odin.servers().map((server) => server.crash())));
  return { project, host, odin, env, stamps, modulesDir: modules.path };
}

/** Each deployment that odin.json scales exists in the emulator, under its own id. */
function addServers(
  odin: Emulator,
  { scaling }: Settings,
  { servers = DEFAULT_SERVERS, capacity = 1 }: SandboxOptions,
  granted: Promise<Record<string, string>>,
): Promise<unknown> {
  const spec: ServerSpec = {
    ports: ["game_port", { name: "ping_port", targetPort: 7777 }],
    env: { GAME_CAPACITY: String(capacity) },
    program: async (env) => exampleProgram({ ...env, ...(await granted) }),
  };
  const sizes = scaling.map(({ deployment_id, max }) => ({ id: deployment_id, numInstances: Math.min(servers, max) }));
  const all = sizes.length > 0 ? sizes : [{ numInstances: servers }];
  return Promise.all(all.map((size) => odin.addDeployment({ ...spec, ...size })));
}

/** Nakama takes the two ports below its own for gRPC. */
async function isUsualPortFree(): Promise<boolean> {
  const results = await Promise.allSettled([-2, -1, 0, 1].map((offset) => requireFree(USUAL_PORT + offset)));
  return results.every(({ status }) => status === "fulfilled");
}

/** What the module logs, and the host's own errors. The embedded host names no caller, and logs little else. */
function showModuleLog(line: string): void {
  const entry = tryParseJson(line);
  if (!isObject(entry) || entry.msg === "Match started") return;
  const { level, msg, caller, ts: _time, stacktrace: _stack, ...fields } = entry;
  const isModules = caller === undefined || String(caller).includes("javascript_logger");
  const more = Object.keys(fields).length > 0 ? ` ${JSON.stringify(fields)}` : "";
  if (isModules || level === "error") console.log(printable(`[${level}] ${msg}${more}`));
}

function describe({ kind, port, consolePort, serverKey, httpKey, console: login }: Host, dashboard: string): string {
  return [
    `Dashboard:  ${dashboard}`,
    `Clients:    ${LOOPBACK}:${port}, server key "${serverKey}"`,
    ...(kind === "nakama"
      ? [`Console:    http://${LOOPBACK}:${consolePort} (${login.username}, ${login.password})`]
      : []),
    `Status:     curl -X POST 'http://${LOOPBACK}:${port}/v2/rpc/odin_status?http_key=${httpKey}&unwrap'`,
    "Changes to your sources, odin.json and its rule sets are loaded as you save them. Press Ctrl+C to stop.",
  ].join("\n");
}
