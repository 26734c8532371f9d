import { expect, test } from "vitest";
import { startGameServer } from "../../sdk/server/index.js";
import { longTest } from "../support/long.js";
import { eventually, gameIn, ownStack, ticketIn } from "../support/stack.js";

const ID = 7;
const scaled = (scaling, numInstances, options = {}, spec = {}) =>
  ownStack({ scaling: [{ deployment_id: ID, ...scaling }], ...options }, (stack) =>
    stack.odin.addDeployment({ id: ID, numInstances, program: stack.guide.program, ...spec }),
  );
const running = (stack) => stack.odin.servers().filter(({ status }) => status !== "stopped").length;
const sent = (stack, method, path = /./) =>
  stack.odin.requests.filter((it) => it.method === method && path.test(it.path));
const queueAll = (bots) => Promise.all(bots.map((bot) => bot.rpc("odin_ticket_start", { queue: "duel" })));

longTest("a burst of 50 games grows a fleet of 2, all are played, and the fleet shrinks again", async () => {
  const stack = await scaled({ buffer: 2, min: 2, max: 60, cool_down_seconds: 1 }, 2);
  const bots = await stack.players(100);
  await queueAll(bots);
  const games = new Map(
    (await Promise.all(bots.map((bot) => gameIn(bot, "ACTIVE", 90_000)))).map((game) => [game.instance_id, game]),
  );
  expect(games.size).toBe(50);
  await eventually(() => running(stack)).toBe(52);

  for (const game of games.values()) await stack.finish(game);
  await eventually(() => running(stack), 60_000).toBe(2);
  const counts = sent(stack, "PUT").map(({ body }) => body.numInstances);
  expect(counts).toEqual([...counts].sort((a, b) => a - b));
  expect(stack.odin.servers()).toHaveLength(52);
});

longTest("servers with four slots are started and stopped by slots, and never one with a game", async () => {
  const stack = await ownStack({ scaling: [{ deployment_id: ID, buffer: 1, min: 1, max: 9, cool_down_seconds: 1 }] });
  const { token } = await stack.admin("odin_fleet_token", { name: "scaled" });
  const program = async (env) => {
    const { gamePort, shutdown } = await startGameServer({
      env,
      capacity: 4,
      ownsProcess: false,
      log: { info() {}, warn() {} },
    });
    return { ports: { game_port: gamePort }, stop: shutdown };
  };
  const env = { NAKAMA_URL: `http://127.0.0.1:${stack.host.port}`, ODIN_SERVER_TOKEN: token };
  await stack.odin.addDeployment({ id: ID, numInstances: 1, ports: ["game_port"], env, program });
  const slots = async () => (await stack.status()).scaling[0].slots;
  await eventually(slots).toEqual({ total: 4, used: 0, free: 4 });

  for (const round of [1, 2]) {
    const bots = await stack.players(18);
    await queueAll(bots);
    const games = await Promise.all(bots.map((bot) => gameIn(bot, "ACTIVE")));
    await eventually(slots).toEqual({ total: 12, used: 9, free: 3 });
    expect([round, stack.odin.servers().length]).toEqual([round, 3]);
    const kept = games.at(-1);
    for (const { game_id } of games) if (game_id !== kept.game_id) await stack.admin("odin_game_end", { game_id });
    await eventually(async () => (await stack.status()).scaling[0]).toMatchObject({ busy: 1, stopped: 2 });
    expect(stack.odin.server(kept.instance_id).status).toBe("running");
    expect((await stack.admin("odin_game_end", { game_id: kept.game_id })).reason).toBe("ended_by_admin");
  }
});

test("stopped servers are started first, and their stale idle is not trusted", async () => {
  let wake = () => {};
  const asleep = new Promise((resolve) => {
    wake = resolve;
  });
  // It runs at once, as a container does, and reports only when its game has loaded.
  const program = async (env) => {
    asleep.then(() => stack.odin.server(env.ODIN_SERVICE_ID).setMetadata({ instance_state: "idle" }));
    return { ports: {}, stop: async () => {} };
  };
  const stack = await scaled(
    { buffer: 0, max: 5 },
    3,
    {},
    {
      status: "stopped",
      metadata: { instance_state: "idle" },
      ports: ["game_port"],
      program,
      idVariable: "ODIN_SERVICE_ID",
    },
  );
  const [bot] = await stack.pair();
  await eventually(
    async () => (await stack.stored("odin_servers")).filter(({ value }) => value.power === "running").length,
  ).toBe(1);
  await eventually(() => sent(stack, "GET").length).toBeGreaterThan(sent(stack, "GET").length + 3);
  expect((await bot.rpc("odin_game_get", {})).game.state).toBe("PLACING");
  wake();
  await gameIn(bot, "ACTIVE");
  expect([sent(stack, "POST", /start$/).length, sent(stack, "PUT").length]).toEqual([1, 0]);
});

test("max is never passed, after lost replies, a lagging list and a restart", async () => {
  const stack = await scaled({ buffer: "50%", max: 4 }, 1);
  stack.odin.listLagMs = 1000;
  stack.inject({ method: "PUT", times: 2, effect: "lose_reply" });
  const bots = await stack.players(12);
  await queueAll(bots);
  await eventually(() => sent(stack, "PUT").length).toBeGreaterThan(0);
  await stack.host.kill();
  await stack.host.start();
  await eventually(async () => (await stack.status()).games, 60_000).toEqual({ active: 4, placing: 2 });
  await eventually(() => sent(stack, "GET").length).toBeGreaterThan(sent(stack, "GET").length + 8);
  expect(Math.max(...sent(stack, "PUT").map(({ body }) => body.numInstances))).toBe(4);
  expect(stack.odin.servers()).toHaveLength(4);
});

test("a 402 is reported once, and not retried hotly", async () => {
  const stack = await scaled({ buffer: 3, max: 9 }, 1, { emulator: { planLimit: 1 } });
  await eventually(async () => (await stack.status()).scaling[0].error).toMatch(
    /plan does not allow us to grow deployment 7 \(402\)/,
  );
  await gameIn((await stack.pair())[0], "ACTIVE");
  await ticketIn((await stack.pair())[0], "PLACING");
  await eventually(() => sent(stack, "GET").length).toBeGreaterThan(sent(stack, "GET").length + 10);
  expect(sent(stack, "PUT")).toHaveLength(1);
  await eventually(() => stack.host.log().match(/Scaling cannot add servers/g)).toHaveLength(1);
});

longTest("scale-down that races claims never stops a claimed server (promise 7, pitfall 24)", async () => {
  const stack = await scaled({ buffer: 0, max: 8, cool_down_seconds: 0 }, 8, { emulator: { startDelayMs: 150 } });
  const other = await stack.odin.addServer({ program: null, metadata: { instance_state: "occupied" } });
  stack.odin.listLagMs = 300;
  stack.odin.latencyMs = 40;
  const endings = await Promise.all(
    Array.from({ length: 4 }, async (_, lane) => {
      const reasons = [];
      for (let round = 0; round < 4; round++) {
        const bot = await stack.player();
        // Each lane waits for another number of refreshes, so that claims meet scaling at every stage.
        await eventually(() => sent(stack, "GET").length).toBeGreaterThanOrEqual(
          sent(stack, "GET").length + lane + round,
        );
        await stack.admin("odin_fleet_create", { max_players: 1, user_ids: [bot.userId] });
        await stack.finish(await gameIn(bot, "ACTIVE"));
        reasons.push((await gameIn(bot, "ENDED")).reason);
      }
      return reasons;
    }),
  );
  expect(endings.flat()).toEqual(Array(16).fill("finished"));
  const stops = sent(stack, "POST", /stop$/);
  expect(stops.length).toBeGreaterThan(4);
  for (const { serviceId, at, body } of stack.guide.starts) {
    const end = stack.guide.finishes.find((it) => it.body.match_id === body.match_id).at;
    expect(stops.filter((stop) => stop.path.includes(`/${serviceId}/`) && stop.at >= at && stop.at <= end)).toEqual([]);
  }
  expect(other.status).toBe("running");
});

test("a deployment that ODIN's own autoscaler manages is not grown, and odin_status says why", async () => {
  const stack = await ownStack({ scaling: [{ deployment_id: ID, buffer: 3, max: 9 }] }, (stack) => {
    const body = { name: "managed", numInstances: 1, autoScalerEnabled: true };
    stack.inject({ method: "GET", path: /app-location-settings/, times: 99, effect: { status: 200, body } });
    return stack.odin.addDeployment({ id: ID, numInstances: 1, program: stack.guide.program });
  });
  await eventually(async () => (await stack.status()).scaling[0].error).toMatch(/ODIN's own autoscaler is on/);
  expect(sent(stack, "PUT")).toEqual([]);
});

test("a deployment that we grew, and that was then cut down by hand, still has its stopped servers started", async () => {
  const stack = await scaled({ buffer: 4, max: 4 }, 1);
  await eventually(async () => (await stack.status()).scaling[0].idle).toBe(4);
  const scaling = [{ deployment_id: ID, buffer: 1, max: 1 }];
  await stack.writeFile("odin.json", JSON.stringify({ fleet: { refresh_seconds: 0.2 }, scaling }));
  await stack.admin("odin_settings_reload", {});
  const remembered = async () => (await stack.stored("odin_scaling"))[0].value;
  await eventually(remembered).toHaveProperty("surplus_since");
  await eventually(remembered).not.toHaveProperty("growth");

  const [kept, ...others] = stack.odin.servers();
  for (const { id } of others) await stack.odin.removeServer(id);
  await stack.admin("odin_fleet_delete", { id: kept.id });
  await eventually(() => sent(stack, "POST", /start$/).length).toBe(1);
});
