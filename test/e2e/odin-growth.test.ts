import { expect, test } from "vitest";
import { eventually, gameIn, ownStack } from "../support/stack.js";

const ID = 7;
const puts = (stack) => stack.odin.requests.filter(({ method }) => method === "PUT");
const reads = (stack) =>
  stack.odin.requests.filter(({ method, path }) => method === "GET" && path.endsWith(`settings/${ID}`)).length;
const complaints = (stack) => stack.host.log().match(/Scaling cannot add servers.*/g) ?? [];
const scaled = (buffer: number, options = {}, spec = {}) =>
  ownStack({ scaling: [{ deployment_id: ID, buffer, max: 9 }], ...options }, ({ odin, guide }) =>
    odin.addDeployment({ id: ID, numInstances: 1, program: guide.program, ...spec }),
  );

/** A refusal is stored in the one commit that also makes its log line, its event and its count. */
async function expectNoRefusal(stack) {
  expect((await stack.stored("odin_scaling"))[0].value).not.toHaveProperty("refusal");
  expect([(await stack.status()).scaling[0].error, complaints(stack)]).toEqual([undefined, []]);
}

test.each([0, 3000])("a growth waits quietly for the one before it, with reads that lag by %i ms", async (lagMs) => {
  let open: () => void;
  const gate = new Promise<void>((resolve) => (open = resolve));
  let starts = 0;
  const stack = await ownStack({ scaling: [{ deployment_id: ID, buffer: 1, max: 9 }] }, ({ odin, guide }) => {
    const program = async (env) => {
      if (starts++ > 0) await gate;
      return guide.program(env);
    };
    return odin.addDeployment({ id: ID, numInstances: 1, program, idVariable: "ODIN_SERVICE_ID" });
  });
  const created = Date.now();
  await eventually(async () => (await stack.status()).scaling[0].idle).toBe(1);
  // Or a read that lags would be from before the deployment existed.
  await eventually(() => Date.now() - created).toBeGreaterThan(lagMs);
  const [first] = await stack.pair();
  const others = await stack.players(2);
  await gameIn(first, "ACTIVE");
  stack.odin.listLagMs = lagMs;
  await eventually(() => puts(stack).length).toBe(1);
  const before = reads(stack);
  for (const bot of others) await bot.rpc("odin_ticket_start", { queue: "duel" });
  await eventually(() => reads(stack)).toBeGreaterThan(before + 2);
  open();
  await gameIn(others[0], "ACTIVE");
  await eventually(() => puts(stack).map(({ body, status }) => [body.numInstances, status])).toEqual([
    [2, 200],
    [3, 200],
  ]);
  await expectNoRefusal(stack);
});

test("a PUT that is refused while the deployment reads as ready is tried again quietly", async () => {
  const stack = await ownStack({ scaling: [{ deployment_id: ID, buffer: 2, max: 9 }] }, ({ odin, guide }) => {
    for (const status of [422, 409]) odin.inject({ method: "PUT", effect: { status } });
    return odin.addDeployment({ id: ID, numInstances: 1, program: guide.program });
  });
  await eventually(() => puts(stack).map(({ status }) => status)).toEqual([422, 409, 200]);
  await expectNoRefusal(stack);
});

test.each(["ready", "upscaling"])("a deployment that stays %s and keeps refusing is reported, once", async (status) => {
  const options = { scaling: [{ deployment_id: ID, buffer: 2, max: 9 }], fleet: { start_timeout_seconds: 1 } };
  const stack = await ownStack(options, ({ odin, guide }) => {
    const body = { name: "a", numInstances: 1, status };
    odin.inject({ method: "GET", path: /location-settings/, times: Infinity, effect: { status: 200, body } });
    odin.inject({ method: "PUT", times: Infinity, effect: { status: 422, body: { message: "Not now." } } });
    return odin.addDeployment({ id: ID, numInstances: 1, program: guide.program });
  });
  await eventually(async () => (await stack.status()).scaling[0].error).toMatch(/\(422\).*Not now/);
  await eventually(() => complaints(stack)).toHaveLength(1);
});

test.each(["0.9.2", "0.9.5"] as const)("ODIN %s: nothing grows against its autoscaler", async (apiVersion) => {
  // The servers do not show the autoscaler, as when the list lags.
  const spec = { autoscaling: {}, override: { autoscaling: undefined } };
  const stack = await scaled(3, { emulator: { apiVersion } }, spec);
  await eventually(async () => (await stack.status()).scaling[0].error).toMatch(/ODIN's own autoscaler is on/);
  expect(puts(stack)).toEqual([]);
});
