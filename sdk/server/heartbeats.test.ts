import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { SIGNING_KEY, testGameServer } from "../../test/support/game-server.js";
import { PATIENTLY } from "../../test/support/odin.js";
import { holdTimers } from "../../test/support/timers.js";
import { CLOSE_CODES } from "./index.js";
import { closeHttp, listen } from "./listen.js";

const active = (revision = 0, user_ids = ["ann", "bob"]) => [
  200,
  { state: "ACTIVE", game: { match_id: "g1", revision, user_ids } },
];

/** A game whose Nakama answers as the test says. No heartbeat comes from the clock until the test calls `tick`. */
async function inGame(options = {}) {
  const period = holdTimers(700_000);
  const nakama = { calls: [], answer: (_call) => active() };
  const http = createServer(async (request, response) => {
    const call = { id: /^\/v2\/rpc\/odin_server_(\w+)\?unwrap$/.exec(request.url)?.[1], ...(await json(request)) };
    nakama.calls.push(call);
    const [status, body] = await nakama.answer(call);
    if (status === 0) request.socket.destroy();
    else response.writeHead(status).end(JSON.stringify(body));
  });
  // Or it could close an idle connection under a heartbeat.
  http.keepAliveTimeout = 0;
  const nakama_url = `http://127.0.0.1:${await listen(http, { host: "127.0.0.1", port: 0 })}/`;
  onTestFinished(() => closeHttp(http));
  // The hand-over's address must win over the server's own.
  const context = await testGameServer(options, {
    env: { ODIN_SIGNING_KEY: SIGNING_KEY, NAKAMA_URL: `${nakama_url}x` },
  });
  await context.start("g1", { nakama_url, heartbeat_seconds: 700 });
  const called = (count) => expect.poll(() => nakama.calls.length, PATIENTLY).toBeGreaterThanOrEqual(count);
  const last = () => expect.poll(() => nakama.calls.at(-1), PATIENTLY);
  const metadata = () => expect.poll(() => context.server.metadata, PATIENTLY);
  /** Ends a period. The next starts once its heartbeat has been dealt with. */
  const tick = () => period.expire().then(period.started);
  await period.started();
  await metadata().toMatchObject({ instance_state: "occupied" });
  return { ...context, nakama, called, tick, last, metadata, game: context.sdk().game };
}

test("a heartbeat follows the start and each connect, drop and leave, and ODIN gets no count", async () => {
  const { odin, nakama, join, game, last } = await inGame();
  expect(nakama.calls).toEqual([{ id: "heartbeat", connected: [], left: [] }]);
  const ann = await join("ann", "g1");
  await join("bob", "g1");
  await last().toMatchObject({ connected: ["ann", "bob"] });
  ann.socket.close();
  await last().toMatchObject({ connected: ["bob"], left: [] });
  game.removePlayer("ann");
  await last().toMatchObject({ connected: ["bob"], left: ["ann"] });
  const states = odin.requests.map(({ method, body }) => (method === "GET" ? "list" : body.metadata.instance_state));
  expect(states).toEqual(["list", undefined, "idle", "occupied"]);
});

test("one heartbeat is out at a time, and the next has all the news", async () => {
  const { nakama, join, called } = await inGame();
  let release: (answer) => void;
  nakama.answer = () => new Promise((resolve) => (release = resolve));
  const ann = await join("ann", "g1");
  await called(2);
  await join("bob", "g1");
  ann.socket.close();
  await ann.closed;
  expect(nakama.calls).toHaveLength(2);
  nakama.answer = () => active();
  release(active());
  await expect.poll(() => nakama.calls.at(-1).connected, PATIENTLY).toEqual(["bob"]);
});

test.each([
  [200, { state: "ENDED", reason: "deleted", game: { match_id: "g1" } }, "deleted"],
  [200, { state: "FAILED", reason: "no_capacity", game: { match_id: "g1" } }, "no_capacity"],
  [404, { message: "not_found: there is no such game." }, "cancelled"],
  [403, { message: "permission_denied: the game was taken." }, "cancelled"],
])("the answer %i %j ends the game as %s", async (status, body, last_outcome) => {
  const { nakama, join, metadata } = await inGame();
  nakama.answer = () => [status, body];
  expect(await (await join("ann", "g1")).closed).toBe(CLOSE_CODES.gameOver);
  await metadata().toMatchObject({ instance_state: "idle", last_outcome });
  expect(nakama.calls.map(({ id }) => id)).not.toContain("finish");
});

test.each([
  [0, undefined],
  [404, { message: "RPC function not found" }],
  [403, "<html>"],
  [401, { message: "Auth token invalid" }],
  [200, {}],
])("the answer %i %j does not, and is logged once", async (status, body) => {
  const { nakama, tick, sdk, warnings } = await inGame();
  nakama.answer = () => [status, body];
  for (let beat = 0; beat < 3; beat++) await tick();
  expect(nakama.calls).toHaveLength(4);
  expect(sdk().game?.id).toBe("g1");
  expect(warnings).toEqual([expect.stringContaining("the game goes on")]);
});

test("an unknown player costs one heartbeat, which admits or refuses them", async () => {
  const { nakama, join } = await inGame({ rosterWaitSeconds: 600 });
  await expect(join("eve", "g1")).rejects.toThrow("not on this game's roster");
  expect(nakama.calls).toHaveLength(2);
  nakama.answer = () => active(2, ["ann", "bob", "eve"]);
  expect((await join("eve", "g1")).welcome).toMatchObject({ user_id: "eve" });
});

test("a removed player stays out while Nakama still lists them, and comes back only with a new seat", async () => {
  const { nakama, join, update, game, last } = await inGame();
  const ann = await join("ann", "g1");
  game.removePlayer("ann");
  expect(await ann.closed).toBe(CLOSE_CODES.seatLost);
  await update("g1", 2, ["ann", "bob", "cat"]);
  await expect(join("ann", "g1")).rejects.toThrow("403");
  await last().toMatchObject({ left: ["ann"] });

  // The news of the new seat overtakes the news that the old one is gone.
  await update("g1", 4, ["ann", "bob", "cat"]);
  await update("g1", 3, ["bob", "cat"]);
  await join("ann", "g1");
  await expect.poll(() => nakama.calls.at(-1), PATIENTLY).toMatchObject({ connected: ["ann"], left: [] });
});

test("a backfill request waits for Nakama to hear who has left, and rejects with Nakama's reason", async () => {
  const { nakama, game } = await inGame();
  nakama.answer = ({ id }) => (id === "backfill" ? [429, { message: "no_capacity: no free seat." }] : active());
  game.removePlayer("ann");
  await expect(game.requestBackfill()).rejects.toMatchObject({ reason: "no_capacity" });
  expect(nakama.calls.slice(-2)).toMatchObject([{ left: ["ann"] }, { id: "backfill", stop: false }]);
});

test("a finish is told to Nakama, again after a conflict, and only then to ODIN", async () => {
  const { server, nakama, game, metadata } = await inGame();
  // The tries have three seconds in all, which a busy machine can use up.
  const deadline = vi.spyOn(AbortSignal, "timeout").mockReturnValue(new AbortController().signal);
  onTestFinished(() => deadline.mockRestore());
  const states = [];
  nakama.answer = () =>
    states.push(server.metadata.instance_state) < 3 ? [409, { message: "conflict: wait." }] : active();
  game.finish(`\0${"x".repeat(253)}😀`);
  await metadata().toMatchObject({ instance_state: "idle" });
  expect(states).toEqual(["occupied", "occupied", "occupied"]);
  expect(nakama.calls.at(-1)).toEqual({ id: "finish", outcome: `\uFFFD${"x".repeat(253)}` });
});

test("with Nakama down, a finish still reaches ODIN", async () => {
  const { nakama, game, metadata, warnings } = await inGame();
  nakama.answer = () => [0];
  game.finish("red wins");
  await metadata().toMatchObject({ instance_state: "idle", last_outcome: "red wins" });
  expect(warnings).toEqual([expect.stringContaining("Nakama was not told")]);
});

test("a failing health check withholds heartbeats and fails /health, until it passes", async () => {
  let isWell = true;
  const { nakama, tick, controlUrl } = await inGame({ onHealthCheck: () => isWell });
  const health = async () => (await fetch(`${controlUrl()}/health`)).status;
  isWell = false;
  for (let beat = 0; beat < 3; beat++) await tick();
  expect([await health(), nakama.calls.length]).toEqual([503, 1]);
  isWell = true;
  await tick();
  expect(nakama.calls).toHaveLength(2);
  expect(await health()).toBe(200);
});

test("with no address for Nakama, the log says so once and backfill says why not", async () => {
  const { start, finish, infos, sdk } = await testGameServer();
  await start("g1");
  await finish("g1");
  await start("g2");
  expect(infos.filter((line) => line.includes("NAKAMA_URL"))).toHaveLength(1);
  await expect(sdk().game.requestBackfill()).rejects.toThrow("NAKAMA_URL");
});
