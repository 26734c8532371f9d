import { describe, expect, test } from "vitest";
import { callRpc } from "../../sandbox/bot.js";
import { reloadForTest, withConfig } from "../support/lobbies.js";
import { scriptedServer } from "../support/scripted-server.js";
import { DUEL, eventually, gameIn, sharedStack, ticketIn } from "../support/stack.js";

const CONFIG = {
  fleet: { heartbeat_timeout_seconds: 600, seat_seconds: 1, set_aside_seconds: 0.3, restart_after_failures: 3 },
  queues: { duel: { rule_set: DUEL } },
};
const stack = sharedStack(withConfig(CONFIG));
const playing = async () => {
  const bots = await stack.pair();
  return { bots, game: await gameIn(bots[0], "ACTIVE") };
};
const reporting = () => {
  const script = scriptedServer(({ path }) => (path === "/match/finish" ? 404 : 200));
  const beat = (connected) =>
    callRpc(stack.host, `Bearer ${script.calls[0].body.nakama_token}`, "odin_server_heartbeat", { connected });
  return { ...script, beat };
};

describe("a game whose server fails", () => {
  test.each([
    ["server_stopped", (server) => server.crash()],
    ["server_gone", (server) => stack.odin.removeServer(server.id)],
    ["server_restarted", (server) => server.setMetadata({ instance_state: "idle", boot_id: "second" })],
  ])("ends as %s, and its players can queue again", async (reason, fail) => {
    const server = await stack.server({ metadata: { boot_id: "first" } });
    const { bots } = await playing();
    await fail(server);
    for (const bot of bots)
      expect(await gameIn(bot, "ENDED")).toMatchObject({ reason, message: expect.stringMatching(/^The game server/) });
    await stack.server();
    for (const bot of bots) await bot.rpc("odin_ticket_start", { queue: "duel" });
    await bots[0].until(({ games }) => games.filter(({ state }) => state === "ACTIVE")[1]);
  });

  test("ends when heartbeats stop, while one on a server that never sent any goes on", async () => {
    await reloadForTest(stack, CONFIG, { fleet: { ...CONFIG.fleet, heartbeat_timeout_seconds: 1 } });
    await stack.server();
    const silent = await playing();
    const script = reporting();
    const server = await stack.server(script.spec);
    const { bots, game } = await playing();
    await script.beat(bots.map(({ userId }) => userId));

    expect(await gameIn(bots[0], "ENDED")).toMatchObject({ reason: "heartbeat_lost" });
    expect(await script.beat([])).toMatchObject({ state: "ENDED", reason: "heartbeat_lost" });
    await eventually(() => server.metadata.instance_state).toBe("idle");
    expect(script.to("/match/finish")[0].body.match_id).toBe(game.game_id);
    expect((await silent.bots[0].rpc("odin_game_get", {})).game).toMatchObject({
      state: "ACTIVE",
      seat_token: expect.any(String),
    });
  });

  test("is not blamed for heartbeats that Nakama was down for", async () => {
    const script = reporting();
    await stack.server(script.spec);
    const connected = (await playing()).bots.map(({ userId }) => userId);
    await script.beat(connected);
    // As if Nakama were about to be down for an hour.
    const [{ key, value }] = await stack.live("odin_games");
    const heartbeat_at = value.heartbeat_at - 3_600_000;
    await stack.console.writeStorage("odin_games", { key, value: { ...value, heartbeat_at } });
    await stack.host.kill();
    await stack.host.start();
    // The allocator keeps deadlines before it claims servers.
    await stack.odin.addServer({ program: stack.guide.program });
    await playing();
    expect((await script.beat(connected)).state).toBe("ACTIVE");
  });
});

test("a game that nobody joins gives its server back", async () => {
  const script = reporting();
  const server = await stack.server(script.spec);
  const { bots } = await playing();
  await eventually(() => script.beat([])).toMatchObject({ state: "ENDED" });
  expect(await gameIn(bots[0], "ENDED")).toMatchObject({ reason: "abandoned" });
  expect((await playing()).game.instance_id).toBe(String(server.id));
});

test("a server that keeps failing is tried less and less often, and then restarted if so configured", async () => {
  const script = scriptedServer(() => 500);
  let boots = 0;
  await stack.server({
    ...script.spec,
    idVariable: "ODIN_SERVICE_ID",
    program: (env) => (boots++ === 0 ? script.spec.program(env) : stack.guide.program(env)),
  });
  await playing();
  const times = script.calls.map(({ at }) => at);
  expect(script.calls.map(({ path }) => path)).toEqual(["/match/start", "/match/finish", "/match/finish"]);
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(300);
  expect(times[2] - times[1]).toBeGreaterThanOrEqual(600);
  expect(boots).toBe(2);
});

describe("Delete and Drain", () => {
  test("Delete stops an idle server, which gets no game meanwhile (fault 13)", async () => {
    stack.odin.listLagMs = 1000;
    const [doomed, other] = await stack.servers(2);
    stack.inject({ path: /stop$/, effect: "lose_reply" });
    expect(await stack.admin("odin_fleet_delete", { id: doomed.id })).toEqual({});
    expect((await playing()).game.instance_id).toBe(String(other.id));
    await eventually(() => [doomed.status, doomed.metadata.instance_state]).toEqual(["stopped", "stopped"]);
    await expect(stack.admin("odin_fleet_delete", { id: "5" })).rejects.toThrow(/^not_found/);
  });

  test("Delete refuses an occupied server, unless forced, which ends its game", async () => {
    const server = await stack.server();
    const { bots } = await playing();
    await expect(stack.admin("odin_fleet_delete", { id: server.id })).rejects.toMatchObject({
      status: 409,
      message: expect.stringMatching(/^conflict: .*force/),
    });
    await stack.admin("odin_fleet_delete", { id: server.id, force: true });
    expect(await gameIn(bots[0], "ENDED")).toMatchObject({ reason: "deleted" });
    await eventually(() => server.status).toBe("stopped");
  });

  test("a draining server finishes its game and gets no other until that is undone", async () => {
    const { id } = await stack.server();
    const { bots, game } = await playing();
    expect(await stack.admin("odin_fleet_drain", { id })).toMatchObject({ draining: true, game_id: game.game_id });
    const [next] = await stack.pair();
    await ticketIn(next, "PLACING");
    await stack.finish(game);
    expect(await gameIn(bots[0], "ENDED")).toMatchObject({ reason: "finished" });
    await eventually(async () => (await stack.status()).unusable_servers).toMatchObject([
      { reason: "it is draining." },
    ]);
    expect(next.games).toEqual([]);
    await stack.admin("odin_fleet_drain", { id, drain: false });
    expect((await gameIn(next, "ACTIVE")).instance_id).toBe(String(id));
  });
});
