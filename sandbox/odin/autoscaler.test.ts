import { expect, test } from "vitest";
import { PATIENTLY, testEmulator } from "../../test/support/odin.js";
import type { AutoscalingSettings } from "./index.js";

async function autoscaled(autoscaling: Partial<AutoscalingSettings> | undefined, numInstances = 1, options = {}) {
  const { odin, call, services } = await testEmulator(options);
  const { id } = await odin.addDeployment({ numInstances, autoscaling, program: null });
  const send = async (server, verb) => (await call("POST", `/v1/services/${server.id}/autoscaling/${verb}`)).status;
  const statuses = () => odin.servers().map((server) => server.autoscalingStatus);
  const becomes = (expected) => expect.poll(statuses, PATIENTLY).toEqual(expected);
  return { odin, call, services, id, path: `/v1/app-location-settings/${id}`, send, statuses, becomes };
}

test("servers prepare until they are ready, calls overwrite, and the buffer follows up to the maximum", async () => {
  const { odin, call, path, send, statuses, becomes } = await autoscaled({ bufferSize: 2, maxInstances: 3 }, 9);
  const [first, second] = odin.servers();
  expect(statuses()).toEqual(["preparing", "preparing"]);
  expect([await send(first, "ready"), statuses()[0]]).toEqual([204, "ready"]);
  for (const server of [first, first, second]) expect(await send(server, "allocate")).toBe(204);
  await becomes(["allocated", "allocated", "preparing"]);
  expect((await call("PUT", path, { name: "a", numInstances: 7 })).body).toMatchObject({
    status: "ready",
    autoscaling: { enabled: true, currentInstances: 3 },
  });
  expect([await send(first, "ready"), statuses()]).toEqual([204, ["ready", "allocated", "preparing"]]);
});

test("a surplus of ready servers is removed, and first those that call themselves occupied", async () => {
  const { odin, id, send, becomes } = await autoscaled({ minInstances: 4 });
  const [first, second, third, fourth] = odin.servers();
  for (const server of [first, second]) await send(server, "ready");
  await send(third, "allocate");
  second.setMetadata({ instance_state: "occupied" });
  odin.setAutoscaling(id, { minInstances: 3 });
  await expect.poll(() => odin.servers(), PATIENTLY).toEqual([first, third, fourth]);
  odin.setAutoscaling(id, { minInstances: 0, maxInstances: 0 });
  await becomes([]);
});

test.each(["delete", "reuse_id"] as const)("shutdown is final, and followed by %s", async (replacement) => {
  const { odin, send, becomes } = await autoscaled({ replacement }, 1, { startDelayMs: 500 });
  const [server] = odin.servers();
  server.setMetadata({ instance_state: "idle" });
  await send(server, "shutdown");
  expect([await send(server, "ready"), server.autoscalingStatus]).toEqual([204, "shutdown"]);
  await becomes(["preparing"]);
  const isReused = replacement === "reuse_id";
  expect(odin.servers()[0].metadata).toEqual(isReused ? { instance_state: "idle" } : {});
  expect(await send(server, "ready")).toBe(isReused ? 204 : 404);
});

test("a server that stops its heartbeats is unhealthy after period × threshold, and one that is new has its delay", async () => {
  const health = { healthEnabled: true, healthPeriodSeconds: 0.2, healthFailureThreshold: 2 };
  const began = performance.now();
  const { odin, send } = await autoscaled({ ...health, healthInitialDelaySeconds: 1, minInstances: 2 });
  const [silent, beating] = odin.servers();
  const whileBeating = async () => {
    await send(beating, "health");
    return silent.autoscalingStatus;
  };
  await expect.poll(whileBeating, PATIENTLY).toBe("unhealthy");
  expect(performance.now() - began).toBeGreaterThan(1400);
  expect(beating.autoscalingStatus).toBe("preparing");
  await expect.poll(() => beating.autoscalingStatus, PATIENTLY).toBe("unhealthy");
  await expect.poll(() => odin.servers(), PATIENTLY).not.toContain(silent);
});

test.each([
  ["ignored", 204],
  ["refused", 409],
] as const)("ready after allocated can be %s", async (readyAfterAllocated, status) => {
  const { odin, send } = await autoscaled({ readyAfterAllocated });
  const [server] = odin.servers();
  await send(server, "allocate");
  expect([await send(server, "ready"), server.autoscalingStatus]).toEqual([status, "allocated"]);
});

test("a deployment's allocate picks a ready server that fits", async () => {
  const { odin, call, path, send } = await autoscaled({ minInstances: 3 });
  const [first, second, third] = odin.servers();
  for (const server of [second, third]) server.setMetadata({ mode: "duel" });
  for (const server of [first, third]) await send(server, "ready");
  const allocate = () => call("POST", `${path}/autoscaling/allocate`, { filter: { metadata: 'mode="duel"' } });
  expect((await allocate()).body).toMatchObject({ id: third.id, autoscaling: { status: "allocated" } });
  expect((await allocate()).status).toBe(409);
});

test("it is switched on and off for a running deployment, and grows no further than the plan", async () => {
  const { odin, id, send, statuses, becomes } = await autoscaled(undefined, 2, { planLimit: 3 });
  const [server] = odin.servers();
  for (const verb of ["ready", "allocate", "shutdown", "health"]) expect(await send(server, verb)).toBe(409);
  odin.setAutoscaling(id, { bufferSize: 5 });
  expect(statuses()).toEqual(["preparing", "preparing"]);
  await becomes(["preparing", "preparing", "preparing"]);
  odin.setAutoscaling(id, { enabled: false });
  await becomes([null, null]);
});

test("version 0.9.2 has only the deployment's flag", async () => {
  const { odin, call, services, path, send } = await autoscaled({}, 1, { apiVersion: "0.9.2" });
  const { body } = await call("GET", path);
  expect([body.autoScalerEnabled, body.autoscaling]).toEqual([true, undefined]);
  expect((await call("GET", services)).body.data[0]).not.toHaveProperty("autoscaling");
  expect(await send(odin.servers()[0], "ready")).toBe(404);
});
