import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { commandProgram, exampleProgram, type ServerProgram } from "../../sandbox/odin/index.js";
import { enter, SIGNING_KEY, visitorsOf } from "../../test/support/game-server.js";
import { blocksIn } from "../../test/support/manual.js";
import { PATIENTLY, testEmulator } from "../../test/support/odin.js";
import { scriptedNakama } from "../../test/support/sync-server.js";
import { holdTimers } from "../../test/support/timers.js";
import { relayServer } from "./server.js";

const ROOT = new URL("../../", import.meta.url);

async function serve(program: ServerProgram, env = {}) {
  const { odin } = await testEmulator();
  const server = await odin.addServer({ program, env: { ODIN_SIGNING_KEY: SIGNING_KEY, ...env } });
  const endsWith = (last_outcome: string) =>
    expect.poll(() => server.metadata, PATIENTLY).toMatchObject({ instance_state: "idle", last_outcome });
  await expect.poll(() => server.metadata.instance_state, PATIENTLY).toBe("idle");
  return { server, endsWith, ...visitorsOf(server) };
}

test("a game ends when a player resigns, and not on other messages", async () => {
  const { start, join, endsWith } = await serve(exampleProgram);
  await start("g1");
  const [ann, bob] = [await join("ann", "g1"), await join("bob", "g1")];
  for (const message of ["{", "null", '{"type":"move"}']) ann.socket.send(message);
  await new Promise((resolve) => ann.socket.once("pong", resolve).ping());
  bob.socket.send('{"type":"resign"}');
  await endsWith("bob resigned");
});

test("EMPTY_GRACE_SECONDS and NO_SHOW_SECONDS say when an empty game ends", async () => {
  holdTimers(10_000); // The default grace, which must not be what ends the game.
  const noShow = holdTimers(1500);
  const { start, join, endsWith } = await serve(exampleProgram, { EMPTY_GRACE_SECONDS: "0", NO_SHOW_SECONDS: "1.5" });
  await start("g1");
  (await join("ann", "g1")).socket.close();
  await endsWith("abandoned");
  await start("g2");
  await noShow.expire();
  await endsWith("no_show");
  expect(() => relayServer({ EMPTY_GRACE_SECONDS: "soon" })).toThrow("EMPTY_GRACE_SECONDS must be");
});

test("with GAME_CAPACITY, each game has a relay of its own", async () => {
  const { nakama, env } = await scriptedNakama();
  for (const id of ["g1", "g2"]) nakama.offer(id);
  const running = await exampleProgram({ ...env, GAME_CAPACITY: "2", GAME_SERVER_ADDR: "127.0.0.1:0" });
  onTestFinished(() => running.stop());
  await nakama.lastSync().toMatchObject({ capacity: 2, games: [{}, {}] });
  const join = async (userId, gameId) => enter(running.ports.game_port, await nakama.seat(userId, gameId));
  const [ann, bob, otherBob] = [await join("ann", "g1"), await join("bob", "g1"), await join("bob", "g2")];
  ann.say({ type: "send", op: 1, data: "e4" });
  await bob.hears({ type: "message", data: "e4" });
  await otherBob.sync();
  expect(otherBob.heard.map(({ type }) => type)).toEqual(["welcome", "roster"]);
});

test("a hundred of them run in one process", async () => {
  const { odin } = await testEmulator();
  await odin.addDeployment({ numInstances: 100 });
  const idle = odin.servers().filter(({ metadata }) => metadata.instance_state === "idle");
  expect(new Set(idle.map(({ metadata }) => metadata.game_port)).size).toBe(100);
});

/** With the SDK's source. test/installed.test.ts makes the bundle as a user does, and runs the Dockerfile's command. */
describe("docs/game-servers.md", () => {
  const page = (name: string) => readFileSync(new URL(`docs/${name}.md`, ROOT), "utf8");
  const [sdkExample, runCommand, parentExample] = blocksIn(page("game-servers"), "js", "sh");
  const [curlCommand] = blocksIn(page("metadata-protocol"), "sh");
  const [node, ...runArgs] = runCommand.split("\n").at(-1).split(" ");
  const withSdk = (code: string) => [
    ...["--import", "tsx", "--input-type=module", "-e"],
    code.replace('"nakama-odin-fleet/server"', `"${ROOT}sdk/server/index.ts"`),
  ];
  let bundle: string;
  let cwd: string;
  beforeAll(async () => {
    cwd = mkdtempSync(join(tmpdir(), "nakama-odin-manual-"));
    bundle = join(cwd, /--outfile=(\S+)/.exec(runCommand)[1]);
    const entryPoints = [fileURLToPath(new URL("main.ts", import.meta.url))];
    await build({ entryPoints, bundle: true, platform: "node", outfile: bundle });
  });
  afterAll(() => rmSync(cwd, { recursive: true }));

  test("its SDK example plays a game", async () => {
    const { nakama, env } = await scriptedNakama();
    nakama.offer("g1");
    const running = await commandProgram(node, withSdk(sdkExample))(env);
    onTestFinished(() => running.stop());
    await nakama.lastSync().toMatchObject({ games: [{ game_id: "g1" }] });
    (await enter(running.ports.game_port, await nakama.seat("ann", "g1"))).socket.send("checkmate");
    await nakama.lastSync().toMatchObject({ games: [{ finish: { outcome: "red wins" } }] });
  });

  test("its commands run the example and end a game; SIGTERM then lets the players know", async () => {
    const { server, start, join, controlUrl, endsWith } = await serve(commandProgram(node, runArgs, { cwd }));
    await start("match-123");
    const curl = curlCommand.replace("http://127.0.0.1:8080", controlUrl());
    await promisify(execFile)("sh", ["-c", curl], { env: { PATH: process.env.PATH } });
    await endsWith("blue wins");

    await start("g2");
    const { closed } = await join("ann", "g2");
    await server.restart();
    expect(await closed).toBe(1001);
  });

  test("its parent example starts the example as a child, which ends with it", async () => {
    const code = parentExample.replace(`"${runArgs[0]}"`, JSON.stringify(bundle));
    const env = { PATH: process.env.PATH, GAME_SERVER_ADDR: "127.0.0.1:0" };
    const run = promisify(execFile)(node, withSdk(code), { env });
    expect((await run).stdout).toMatch(/^Ann connects to port \d+ with \?token=[\w-]{32}\n$/);
  });

  test("the example exits, naming the mistake", async () => {
    const { odin } = await testEmulator();
    const env = { PATH: process.env.PATH, ODIN_API_URL: odin.url, ODIN_API_TOKEN: odin.token, ODIN_SERVICE_ID: "5" };
    await expect(promisify(execFile)(node, runArgs, { cwd, env })).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Wrong ODIN_SERVICE_ID"),
    });
  });
});
