import { describe, expect, onTestFinished, test } from "vitest";
import { SIGNING_KEY, testGameServer } from "../../test/support/game-server.js";
import { PATIENTLY } from "../../test/support/odin.js";
import { holdTimers } from "../../test/support/timers.js";
import { controlRoutes } from "./control.js";
import { GameHost } from "./host.js";
import { signRequest } from "./signatures.js";

describe("fault 11 of the guide", () => {
  test("a start that is unsigned, wrongly signed, altered or old gets 401", async () => {
    const started = [];
    const { post, sign, handOver, warnings } = await testGameServer({ onGameStarted: (game) => started.push(game) });
    const body = handOver("g1");
    const forgeries = [{}, sign(body, { key: "other" }), sign(handOver("g2")), sign(body, { at: Date.now() - 6e5 })];
    for (const headers of forgeries) expect((await post("/match/start", body, headers)).status).toBe(401);
    expect(started).toEqual([]);
    expect(warnings[0]).toContain("ODIN_SIGNING_KEY");
  });

  test("a second game gets 409, while the same one again gets 200 and starts once", async () => {
    const started = [];
    const { start } = await testGameServer({ onGameStarted: ({ id }) => started.push(id) });
    expect((await start("g1")).status).toBe(200);
    expect((await start("g2")).status).toBe(409);
    expect((await start("g1")).status).toBe(200);
    expect(started).toEqual(["g1"]);
  });

  test("only the running game's match_id finishes it", async () => {
    const { start, finish } = await testGameServer();
    expect((await finish("g1")).status).toBe(404);
    await start("g1");
    expect((await finish("g2")).status).toBe(409);
    expect((await finish("g1")).status).toBe(200);
    expect((await finish("g1")).status).toBe(404);
  });

  test("a finish leaves no mode or map behind, and leaves claim_id alone", async () => {
    const { odin, server, start, finish } = await testGameServer({}, { metadata: { claim_id: "c1" } });
    await start("g1");
    await expect.poll(() => server.metadata, PATIENTLY).toMatchObject({ match_id: "g1", map_guid: "map-01" });
    await finish("g1", "blue wins");
    await expect.poll(() => server.metadata.instance_state, PATIENTLY).toBe("idle");
    const cleared = { match_id: "", user_ids: [], game_mode: "", map_guid: "", join_mode: "", player_count: 0 };
    expect(odin.requests.at(-1).body).toEqual({
      metadata: { instance_state: "idle", ...cleared, match_json: "", last_outcome: "blue wins" },
    });
    expect(JSON.stringify(odin.requests)).not.toMatch(/claim_id|secret-nakama-token/);
  });

  test.each([
    ["127.0.0.1", false, 200],
    ["::ffff:127.0.0.1", false, 200],
    ["::1", false, 200],
    ["203.0.113.127", false, 401],
    [undefined, false, 401],
    ["203.0.113.127", true, 200],
  ])("a finish from %s, signed: %s, gets %i", async (peerAddress, signed, status) => {
    const nothing = () => undefined;
    const log = { info: nothing, warn: nothing };
    const link = () => ({ presenceChanged: nothing, ended: nothing });
    const host = new GameHost({ instanceId: "1", link, hooks: {}, log, emptyGraceMs: 6e4, noShowMs: 6e4 });
    host.open();
    onTestFinished(() => host.abandon());
    const routes = controlRoutes({ host, signingKey: SIGNING_KEY, isHealthy: async () => true, log });
    const post = (path, body, headers) => routes.request(path, { method: "POST", body, headers }, { peerAddress });
    const [start, finish] = ['{"match_id":"g1"}', '{"match_id":"g1","outcome":"done"}'];

    await post("/match/start", start, signRequest(SIGNING_KEY, start));
    const claimed = { "X-Forwarded-For": "127.0.0.1" };
    expect((await post("/match/finish", finish, signed ? signRequest(SIGNING_KEY, finish) : claimed)).status).toBe(
      status,
    );
    expect(host.game?.id).toBe(status === 200 ? undefined : "g1");
  });
});

test("the game reaches the hook, unknown keys included, and only match_id is needed", async () => {
  const started = [];
  const { post, start, finish } = await testGameServer({ onGameStarted: (game) => started.push(game) });
  await start("g1", { weather: "rain" });
  await finish("g1");
  await post("/match/start", '{"match_id":"g2"}');
  expect(started).toMatchObject([
    {
      id: "g1",
      players: [{ userId: "ann", team: "red", attributes: { skill: 7 } }, { userId: "bob" }],
      nakamaToken: "secret-nakama-token",
      handOver: { weather: "rain" },
    },
    { id: "g2", players: [], joinMode: "free" },
  ]);
});

test("a hand-over for another server is refused, naming ODIN_SERVICE_ID", async () => {
  const { start, warnings } = await testGameServer();
  expect(await start("g1", { instance_id: "5" })).toEqual({ status: 409, text: expect.stringContaining("server 5") });
  expect(warnings).toEqual([expect.stringContaining("ODIN_SERVICE_ID")]);
});

test("an update or a finish that crosses its game's end is refused with no warning", async () => {
  const { post, start, finish, handOver, warnings } = await testGameServer();
  const late = async (id) => [
    (await post("/match/update", handOver(id))).status,
    (await post("/match/finish", JSON.stringify({ match_id: id, outcome: "done" }))).status,
  ];
  await start("g1");
  await finish("g1");
  expect(await late("g1")).toEqual([409, 404]);
  await start("g2");
  expect([await late("g1"), warnings]).toEqual([[409, 409], []]);
  expect([await late("never here"), warnings.length]).toEqual([[409, 409], 2]);
});

test("a recorded request cannot restart its game, nor be used on the other route", async () => {
  const { post, start, finish, handOver } = await testGameServer();
  await start("g1");
  expect((await post("/match/finish", handOver("g1"))).status).toBe(400);
  await finish("g1");
  expect(await start("g1")).toEqual({ status: 409, text: expect.stringContaining("already finished") });
  expect((await post("/match/start", '{"match_id":"g2","outcome":"done"}')).status).toBe(400);
});

test.each([
  ["{", 400, "not JSON"],
  ["{}", 400, "match_id"],
  ['{"match_id":""}', 400, "match_id"],
  ['{"match_id":"g","user_ids":[1]}', 400, "user_ids.0"],
])("the body %s gets %i, naming %s", async (body, status, cause) => {
  const { post } = await testGameServer();
  expect(await post("/match/start", body)).toEqual({ status, text: expect.stringContaining(cause) });
});

test("start and finish are answered while ODIN hangs", async () => {
  const { odin, start, finish, controlUrl } = await testGameServer();
  const health = async () => (await fetch(`${controlUrl()}/health`)).json();
  odin.inject({ times: Infinity, effect: "hang" });
  // A call to ODIN is given ten seconds. Held, they would never end for a route that waited.
  const calls = holdTimers(10_000);
  expect((await start("g1")).status).toBe(200);
  expect(await health()).toMatchObject({ status: "ok", instance_state: "occupied" });
  expect((await finish("g1")).status).toBe(200);
  expect(await health()).toMatchObject({ instance_state: "idle" });
  expect(calls.count()).toBeGreaterThan(0);
  expect((await fetch(`${controlUrl()}/match/start`)).status).toBe(405);
});

test("a hook that throws or rejects is logged, and the server goes on", async () => {
  const { start, finish, warnings } = await testGameServer({
    onGameStarted() {
      throw new Error("no such map");
    },
    onGameEnded: () => Promise.reject(new Error("no database")),
  });
  expect([(await start("g1")).status, (await finish("g1")).status]).toEqual([200, 200]);
  expect(warnings).toEqual(["A hook failed: no such map", "A hook failed: no database"]);
});
