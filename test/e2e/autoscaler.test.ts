import { afterEach, expect, test } from "vitest";
import { longTest, longTestOnOneHost } from "../support/long.js";
import { eventually, gameIn, sharedStack } from "../support/stack.js";
import { syncCaller } from "../support/sync-caller.js";

const DEPLOYMENT_ID = 7;
const stack = sharedStack({ scaling: [{ deployment_id: DEPLOYMENT_ID, min: 3, max: 3 }] });
const ALLOCATE = { method: "POST", path: /autoscaling\/allocate$/ };

afterEach(() => {
  // Or it would replace the servers that the reset removes.
  for (const { deploymentId } of stack.odin.servers()) stack.odin.setAutoscaling(deploymentId, { enabled: false });
});

/** The one server of an autoscaled deployment. */
async function autoscaled(autoscaling = {}, spec = {}) {
  const { id } = await stack.odin.addDeployment({
    numInstances: 1,
    program: stack.guide.program,
    autoscaling: { maxInstances: 1, ...autoscaling },
    ...spec,
  });
  const find = () => stack.odin.servers().find((it) => it.deploymentId === id && it.status === "running");
  await eventually(find).toBeDefined();
  return find();
}

async function syncing(autoscaling = {}, capacity = 1) {
  const server = await autoscaled(autoscaling, { program: null, ports: ["game_port"] });
  const caller = await syncCaller(stack, { server, capacity });
  await caller.sync();
  return caller;
}

const statusOf = (server) => () => server.autoscalingStatus;
const callsFor = ({ id }) =>
  stack.odin.requests.flatMap(
    ({ path }) => new RegExp(`^/v1/services/${id}/autoscaling/(\\w+)$`).exec(path)?.[1] ?? [],
  );
const asSomebodyElse = async ({ id }, verb) => {
  const headers = { authorization: `Bearer ${stack.odin.token}` };
  expect(
    (await fetch(`${stack.odin.url}/v1/services/${id}/autoscaling/${verb}`, { method: "POST", headers })).status,
  ).toBe(204);
};
const isReady = (server) =>
  eventually(
    async () =>
      (await stack.admin("odin_status", { servers: true })).servers.find(({ id }) => id === String(server.id))?.state,
  ).toBe("idle");

test("a guide server is made ready, allocated before its players hear, and ready again after its game", async () => {
  const server = await autoscaled();
  const { promise: until, resolve } = deferred();
  stack.inject({ ...ALLOCATE, effect: { until } });
  const [bot] = await stack.pair();
  await eventually(() => callsFor(server)).toEqual(["ready", "allocate"]);
  expect([(await bot.rpc("odin_game_get", {})).game.state, stack.guide.starts]).toEqual(["PLACING", []]);
  resolve();
  const game = await gameIn(bot, "ACTIVE");
  expect(server.autoscalingStatus).toBe("allocated");
  await stack.finish(game);
  await eventually(statusOf(server)).toBe("ready");
  expect(callsFor(server)).toEqual(["ready", "allocate", "ready"]);
});

test("a sync server hears of a game only once it is allocated, which serves for all its slots", async () => {
  const caller = await syncing({}, 2);
  const { promise: until, resolve } = deferred();
  stack.inject({ ...ALLOCATE, effect: { until } });
  await stack.pair();
  await eventually(async () => (await caller.sync()) && callsFor(caller)).toEqual(["ready", "allocate"]);
  expect((await caller.sync()).games).toEqual([]);
  resolve();
  const first = { game_id: (await caller.offer()).match_id };
  await stack.pair();
  const second = { game_id: (await caller.offer([first])).match_id };
  await caller.sync([{ ...first, finish: {} }, second]);
  expect(callsFor(caller)).toEqual(["ready", "allocate"]);
  await caller.sync([{ ...second, finish: {} }], { stopping: true });
  await eventually(() => callsFor(caller)).toEqual(["ready", "allocate", "shutdown"]);
});

test("an allocation whose reply is lost is repeated", async () => {
  const server = await autoscaled();
  stack.inject({ ...ALLOCATE, effect: "lose_reply" });
  const [bot] = await stack.pair();
  expect((await gameIn(bot, "ACTIVE")).instance_id).toBe(String(server.id));
  expect(callsFor(server)).toEqual(["ready", "allocate", "allocate"]);
});

test.each(["allocated", "shutdown", "unhealthy"])(
  "a server that is %s gets no game, and is not made ready",
  async (status) => {
    const server = await stack.server({ override: { autoscaling: { enabled: true, status } } });
    const [bot] = await stack.pair();
    expect((await stack.status()).unusable_servers).toMatchObject([{ reason: expect.stringContaining(status) }]);
    const other = await stack.server();
    expect((await gameIn(bot, "ACTIVE")).instance_id).toBe(String(other.id));
    expect(callsFor(server)).toEqual([]);
  },
);

test("a server that somebody else has just allocated stays theirs, whatever the list says", async () => {
  const server = await autoscaled();
  await isReady(server);
  const listAgain = stack.inject({ method: "GET", times: Infinity, effect: { status: 500 } });
  await asSomebodyElse(server, "allocate");
  const [bot] = await stack.pair();
  await eventually(async () => (await stack.status()).unusable_servers[0]?.reason).toMatch(/set aside.*allocated/);
  listAgain();
  const other = await stack.server();
  expect((await gameIn(bot, "ACTIVE")).instance_id).toBe(String(other.id));
  expect([callsFor(server), server.metadata.instance_state]).toEqual([["ready", "allocate"], "idle"]);
});

test.each(["ignored", "refused"])("where a second ready is %s, the server is replaced", async (readyAfterAllocated) => {
  const server = await autoscaled({ readyAfterAllocated });
  await stack.finish(await gameIn((await stack.pair())[0], "ACTIVE"));
  await eventually(() => callsFor(server)).toEqual(["ready", "allocate", "ready", "shutdown"]);
});

test("a game that is running when the autoscaler is turned on is reported", async () => {
  const server = await stack.server();
  await gameIn((await stack.pair())[0], "ACTIVE");
  stack.odin.setAutoscaling(server.deploymentId, { maxInstances: 1 });
  await eventually(() => callsFor(server)).toEqual(["allocate"]);
});

longTest("health is reported while a sync server calls, and no longer", async () => {
  await stack.reconfigure({ fleet: { heartbeat_timeout_seconds: 3 } });
  const caller = await syncing({
    healthEnabled: true,
    healthPeriodSeconds: 0.4,
    healthFailureThreshold: 10,
    healthInitialDelaySeconds: 5,
  });
  const beats = () => callsFor(caller).filter((verb) => verb === "health").length;
  await eventually(async () => (await caller.sync()) && beats()).toBeGreaterThan(4);
  await eventually(() => stack.odin.servers().includes(caller.server)).toBe(false);
});

longTestOnOneHost(
  "under a limit on requests, every server of a fleet is made ready and kept healthy",
  async () => {
    await stack.reconfigure({ fleet: { api_requests_per_second: 5, refresh_seconds: 1 } });
    await autoscaled({ minInstances: 20, maxInstances: 20, healthEnabled: true, healthPeriodSeconds: 16 });
    await eventually(() => stack.odin.servers().filter((it) => it.autoscalingStatus === "ready"), 60_000).toHaveLength(
      20,
    );
    const servers = stack.odin.servers();
    const beatsOf = (server) => callsFor(server).filter((verb) => verb === "health").length;
    const before = servers.map(beatsOf);
    await eventually(() => servers.filter((it, index) => beatsOf(it) < before[index] + 2).length, 40_000).toBe(0);
  },
  150_000,
);

longTest("a silent sync server leaves the autoscaler's buffer until it calls again", async () => {
  await stack.reconfigure({ fleet: { heartbeat_timeout_seconds: 2 } });
  const caller = await syncing();
  await eventually(statusOf(caller.server)).toBe("allocated");
  await eventually(async () => (await caller.sync()) && caller.server.autoscalingStatus).toBe("ready");
});

test("a draining server leaves the autoscaler's buffer, and a deleted one is shut down", async () => {
  const server = await autoscaled();
  const id = String(server.id);
  await isReady(server);
  await stack.admin("odin_fleet_drain", { id });
  await eventually(statusOf(server)).toBe("allocated");
  await stack.admin("odin_fleet_drain", { id, drain: false });
  await isReady(server);
  await stack.admin("odin_fleet_delete", { id });
  await eventually(() => callsFor(server).at(-1)).toBe("shutdown");
});

test("our scaling stands aside, and says so", async () => {
  const server = await autoscaled({}, { id: DEPLOYMENT_ID });
  await eventually(() => stack.host.log()).toContain("own scaling stands aside");
  await isReady(server);
  expect((await stack.status()).scaling).toMatchObject([
    { note: expect.stringMatching(/stands aside/), decisions: [] },
  ]);
  expect(stack.odin.requests.filter(({ method }) => method === "PUT")).toEqual([]);
});

function deferred() {
  let resolve: () => void;
  const promise = new Promise<void>((done) => {
    resolve = done;
  });
  return { promise, resolve };
}
