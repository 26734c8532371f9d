import { exec, execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { commandProgram, exampleProgram, type ServerProgram } from "../../sandbox/odin/index.js";
import { SIGNING_KEY, visitorsOf } from "../../test/support/game-server.js";
import { PATIENTLY, testEmulator } from "../../test/support/odin.js";
import { holdTimers } from "../../test/support/timers.js";
import { startExampleServer } from "./server.js";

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
  await expect(startExampleServer({ EMPTY_GRACE_SECONDS: "soon" })).rejects.toThrow("EMPTY_GRACE_SECONDS must be");
});

test("a hundred of them run in one process", async () => {
  const { odin } = await testEmulator();
  await odin.addDeployment({ numInstances: 100 });
  const idle = odin.servers().filter(({ metadata }) => metadata.instance_state === "idle");
  expect(new Set(idle.map(({ metadata }) => metadata.game_port)).size).toBe(100);
});

test("the Dockerfile's bundle plays a game with no node_modules beside it", async () => {
  const dockerfile = readFileSync(new URL("Dockerfile", import.meta.url), "utf8");
  const folder = mkdtempSync(join(tmpdir(), "nakama-odin-image-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [, bundle] = /^COPY --from=bundle \/app\/(\S+) \.\/$/m.exec(dockerfile);
  const build = /^RUN (npx esbuild .*)$/m.exec(dockerfile)[1];
  expect(build.endsWith(`--outfile=${bundle}`)).toBe(true);
  await promisify(exec)(build.replace(bundle, JSON.stringify(join(folder, basename(bundle)))), { cwd: ROOT });

  const [command, ...args] = JSON.parse(/^CMD (.*)$/m.exec(dockerfile)[1]);
  const server = await serve(commandProgram(command, args, { cwd: folder }));
  await server.start("g1");
  (await server.join("ann", "g1")).say({ type: "resign" });
  await server.endsWith("ann resigned");
});

describe("docs/game-servers.md", () => {
  const manual = readFileSync(new URL("docs/game-servers.md", ROOT), "utf8");
  const [sdkExample, curlCommand, runCommand, parentExample] = [...manual.matchAll(/^```\w+\n(.*?)\n```/gms)].map(
    ([, code]) => code,
  );
  const [node, ...runArgs] = runCommand.split(" ");
  const example = commandProgram(node, runArgs);

  test("its SDK example plays a game", async () => {
    const folder = mkdtempSync(join(tmpdir(), "nakama-odin-manual-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const file = join(folder, "server.mts");
    writeFileSync(file, sdkExample.replace('"./', `"${ROOT}`));
    const server = await serve(commandProgram(node, ["--import", "tsx", file]));
    await server.start("g1");
    (await server.join("ann", "g1")).socket.send("checkmate");
    await server.endsWith("red wins");
  });

  test("its commands run the example and end a game; SIGTERM then lets the players know", async () => {
    const { server, start, join, controlUrl, endsWith } = await serve(example);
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
    const code = parentExample.replace('"./sdk/server/index.js"', `"${ROOT}sdk/server/index.ts"`);
    const env = { PATH: process.env.PATH, GAME_SERVER_ADDR: "127.0.0.1:0" };
    const run = promisify(execFile)(node, ["--import", "tsx", "--input-type=module", "-e", code], { env });
    expect((await run).stdout).toMatch(/^Ann connects to port \d+ with \?token=[\w-]{32}\n$/);
  });

  test("the example exits, naming the mistake", async () => {
    const { odin } = await testEmulator();
    const env = { PATH: process.env.PATH, ODIN_API_URL: odin.url, ODIN_API_TOKEN: odin.token, ODIN_SERVICE_ID: "5" };
    await expect(promisify(execFile)(node, runArgs, { env })).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Wrong ODIN_SERVICE_ID"),
    });
  });
});
