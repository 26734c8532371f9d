import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { enter } from "../../test/support/game-server.js";
import { PATIENTLY } from "../../test/support/odin.js";
import { CLOSE_CODES, spawnGameServer } from "./index.js";

const folder = mkdtempSync(join(tmpdir(), "nakama-odin-child-"));
const program = join(folder, "server.cjs");
beforeAll(() =>
  build({ entryPoints: ["examples/game-server/main.ts"], bundle: true, platform: "node", outfile: program }),
);
afterAll(() => rmSync(folder, { recursive: true }));

const LOCAL = { GAME_SERVER_ADDR: "127.0.0.1:0" };
const game = (...userIds) => ({
  game_id: "g1",
  seed: 7,
  players: userIds.map((user_id) => ({ user_id, team: "red" })),
});

async function child(env = {}, options = {}) {
  const server = await spawnGameServer(process.execPath, [program], { env: { ...LOCAL, ...env }, ...options });
  onTestFinished(() => server.stop());
  return server;
}

test("players enter by their own secrets, the parent changes the roster, and the game's end ends the child", async () => {
  const presence = [];
  const server = await child({}, { onPresence: (connected, left) => presence.push({ connected, left }) });
  const first = await server.setGame(game("ann", "bob"));
  const [ann, bob] = [await enter(server.port, first.get("ann")), await enter(server.port, first.get("bob"))];
  expect(bob.welcome).toMatchObject({ game_id: "g1", user_id: "bob", team: "red", seed: 7 });
  await expect(enter(server.port, "x".repeat(32))).rejects.toThrow("401");
  bob.say({ type: "send", op: 1, data: "hi" });
  await ann.hears({ type: "message", from: "bob", data: "hi" });

  const second = await server.setGame(game("ann", "cat"));
  expect(second.get("ann")).toBe(first.get("ann"));
  expect(await bob.closed).toBe(CLOSE_CODES.seatLost);
  await expect(enter(server.port, first.get("bob"))).rejects.toThrow("401");
  (await enter(server.port, second.get("cat"))).say({ type: "leave" });
  await expect.poll(() => presence.at(-1), PATIENTLY).toEqual({ connected: ["ann"], left: ["cat"] });
  await expect(enter(server.port, second.get("cat"))).rejects.toThrow("403");

  await expect(server.setGame({ ...game("ann"), game_id: "g2" })).rejects.toThrow("not the running game's");
  await server.finish("draw");
  expect([await ann.closed, await server.exited]).toEqual([CLOSE_CODES.gameOver, "draw"]);
  await expect(server.setGame(game("ann"))).rejects.toThrow("has ended");
});

test("it exits when it is empty, and when no game comes", async () => {
  const [emptied, unused] = await Promise.all([child({ EMPTY_GRACE_SECONDS: "0" }), child({ NO_SHOW_SECONDS: "0.1" })]);
  (await enter(emptied.port, (await emptied.setGame(game("ann"))).get("ann"))).socket.close();
  expect([await emptied.exited, await unused.exited]).toEqual(["abandoned", undefined]);
});

test("a program that cannot start is quoted", async () => {
  await expect(child({ GAME_SERVER_ADDR: "nowhere" })).rejects.toThrow("GAME_SERVER_ADDR must look like");
  await expect(spawnGameServer(join(folder, "missing"), [])).rejects.toThrow("ENOENT");
});

/** Speaks the lines itself, as a parent in another language would. */
async function byHand(args) {
  const running = spawn(process.execPath, args, { env: { ...LOCAL, ODIN_CHILD: "1" } });
  onTestFinished(() => running.stdin.destroy());
  const said = [];
  createInterface({ input: running.stdout }).on("line", (line) => line.startsWith("{") && said.push(JSON.parse(line)));
  await expect.poll(() => said[0]?.odin, PATIENTLY).toBe("listening");
  const write = (players) => running.stdin.write(`${JSON.stringify({ odin: "game", match_id: "g1", players })}\r\n`);
  return { running, said, write, port: said[0].port };
}
const SECRET = "a-secret-of-enough-letters";

test("bad lines are answered and change nothing, and the end of stdin ends the game and the child", async () => {
  const { running, said, write, port } = await byHand([program]);
  running.stdin.write("{\n");
  write([{ user_id: "ann", secret: "short" }]);
  write(["ann", "bob"].map((user_id) => ({ user_id, secret: SECRET })));
  write([{ user_id: "ann", secret: SECRET }]);
  await expect.poll(() => said.length, PATIENTLY).toBe(5);
  expect(said.slice(1).map(({ odin, message }) => message ?? odin)).toEqual([
    "The body is not JSON.",
    "players.0.secret: must be 16 to 256 letters, digits, - or _",
    "players: two players share a secret",
    "ok",
  ]);
  const ann = await enter(port, SECRET);
  running.stdin.end();
  expect(await once(running, "close")).toEqual([0, null]);
  expect([await ann.closed, said.at(-1)]).toEqual([
    CLOSE_CODES.serverStopping,
    { odin: "ended", outcome: "host_left" },
  ]);
});

test("it exits when its parent is killed, even though the pipe stays open", async () => {
  // The pipe is held by a sibling, since Node closes its own end when the process that it spawned has exited.
  const parent = `
    const { spawn } = require("node:child_process");
    const child = spawn(process.execPath, [${JSON.stringify(program)}], { stdio: ["pipe", "inherit", "inherit"] });
    const holder = spawn(process.execPath, ["-e", "setTimeout(() => {}, 60000)"], { stdio: ["ignore", child.stdin, "ignore"] });
    console.error(holder.pid);
    process.stdin.pipe(child.stdin);`;
  const { running, said, write, port } = await byHand(["-e", parent]);
  const holder = Number.parseInt(String((await once(running.stderr, "data"))[0]), 10);
  onTestFinished(() => void process.kill(holder));
  write([{ user_id: "ann", secret: SECRET }]);
  await expect.poll(() => said.at(-1).odin, PATIENTLY).toBe("ok");
  const ann = await enter(port, SECRET);
  running.kill("SIGKILL");
  await once(running.stdout, "end");
  expect([await ann.closed, said.at(-1).outcome]).toEqual([CLOSE_CODES.serverStopping, "host_left"]);
});

test("a child inherits no token or key, and works whichever its parent holds", async () => {
  const secrets = ["ODIN_SERVER_TOKEN", "ODIN_API_TOKEN", "ODIN_SIGNING_KEY", "NAKAMA_HTTP_KEY"];
  for (const name of [...secrets, "MAP_FOLDER"]) vi.stubEnv(name, "inherited");
  const lines = [];
  const show =
    'data:text/javascript,console.log(Object.keys(process.env).filter((it) => process.env[it] === "inherited").join())';
  const options = { env: LOCAL, onOutput: (line) => lines.push(line) };
  const server = await spawnGameServer(process.execPath, ["--import", show, program], options);
  onTestFinished(() => server.stop());
  await enter(server.port, (await server.setGame(game("ann"))).get("ann"));
  expect(lines[0]).toBe("MAP_FOLDER");
});
