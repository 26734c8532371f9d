import { once } from "node:events";
import { cp } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { messageOf } from "../src/util/errors.js";
import { playDuel } from "./demo.js";
import { LOOPBACK } from "./nakama/host.js";
import { findNakama, type Host, startHost } from "./nakama/index.js";
import { makeTempFolder } from "./nakama/launch/janitor.js";
import { requireFree } from "./nakama/launch/ports.js";
import { Teardown } from "./nakama/launch/teardown.js";
import { type Emulator, startEmulator } from "./odin/index.js";

/** `npm start`: the emulator, a Nakama with the module, and one match. */

const SERVERS = 4;
const USUAL_PORTS = { port: 7350, consolePort: 7351 };
/** Nakama also takes these two for gRPC. */
const GRPC_PORTS = [7348, 7349];

async function startSandbox(teardown: Teardown, wantsUsualPorts: boolean): Promise<{ host: Host; odin: Emulator }> {
  const odin = await startEmulator();
  teardown.add(() => odin.close());
  await odin.addDeployment({ numInstances: SERVERS });
  console.log(`ODIN Fleet: an emulator at ${odin.url}, with ${SERVERS} game servers.`);

  const modules = makeTempFolder("modules");
  teardown.add(modules.remove);
  for (const path of ["build/index.js", "odin.json", "rulesets"]) {
    await cp(fileURLToPath(new URL(`../${path}`, import.meta.url)), join(modules.path, basename(path)), {
      recursive: true,
    });
  }
  const nakama = findNakama();
  console.log(
    nakama
      ? `Host: real Nakama (${nakama}) with PostgreSQL.`
      : "Host: the embedded stand-in for Nakama, for development only. For the real one, put `nakama` on PATH or set NAKAMA_BIN.",
  );
  const host = await startHost(nakama ? "nakama" : "embedded", {
    modulesDir: modules.path,
    env: { ODIN_API_URL: odin.url, ODIN_APP_ID: String(odin.appId), ODIN_API_TOKEN: odin.token },
    settings: { maxTickets: 1000 },
    ...(wantsUsualPorts && (await areFree([...GRPC_PORTS, ...Object.values(USUAL_PORTS)])) && USUAL_PORTS),
  });
  teardown.add(() => host.stop());
  return { host, odin };
}

async function areFree(ports: number[]): Promise<boolean> {
  const results = await Promise.allSettled(ports.map(requireFree));
  return results.every(({ status }) => status === "fulfilled");
}

function describe({ kind, port, consolePort, serverKey, httpKey, console: login }: Host): string {
  return [
    `Clients:  ${LOOPBACK}:${port}, server key "${serverKey}"`,
    ...(kind === "nakama"
      ? [`Console:  http://${LOOPBACK}:${consolePort} (${login.username}, ${login.password})`]
      : []),
    `Status:   curl -X POST 'http://${LOOPBACK}:${port}/v2/rpc/odin_status?http_key=${httpKey}&unwrap'`,
    "Press Ctrl+C to stop.",
  ].join("\n");
}

const teardown = new Teardown();
const interrupted = Promise.race(["SIGINT", "SIGTERM", "SIGHUP"].map((signal) => once(process, signal)));
try {
  const { values } = parseArgs({ options: { once: { type: "boolean", default: false } } });
  const { host, odin } = await startSandbox(teardown, !values.once);
  const played = playDuel(host, odin, console.log).then(() => true);
  if ((await Promise.race([played, interrupted])) !== true) process.exitCode = 130;
  else if (!values.once) {
    console.log(`\n${describe(host)}`);
    await interrupted;
  }
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
await teardown.run();
// nakama-js leaves its heartbeat timers running.
process.exit();
