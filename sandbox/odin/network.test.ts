import { expect, test } from "vitest";
import { PATIENTLY, testEmulator } from "../../test/support/odin.js";

async function oneServer() {
  const context = await testEmulator();
  const server = await context.odin.addServer({ program: null, metadata: { n: 0 } });
  const path = `/v1/services/${server.id}/metadata`;
  const write = (n, options = {}) => context.call("PATCH", path, { metadata: { n } }, options);
  /** A write whose caller gives up as soon as it has arrived. */
  const abandon = async (n) => {
    const [caller, earlier] = [new AbortController(), context.odin.requests.length];
    const outcome = write(n, { signal: caller.signal }).catch((error) => error);
    await expect.poll(() => context.odin.requests.length, PATIENTLY).toBeGreaterThan(earlier);
    caller.abort("given up");
    expect(await outcome).toBe("given up");
  };
  return { ...context, server, path, write, abandon };
}

test("reads show the past while the list lags, and replies to writes the present", async () => {
  const { odin, call, services, server, write } = await oneServer();
  const read = async () => (await call("GET", `${services}/${server.id}`)).body.metadata?.n;
  odin.listLagMs = 60_000;
  expect((await call("GET", services)).body.data).toEqual([]);

  odin.listLagMs = 500;
  await expect.poll(read, PATIENTLY).toBe(0);
  const writtenAt = performance.now();
  expect((await write(1)).body.metadata.n).toBe(1);
  await expect.poll(read, PATIENTLY).toBe(1);
  expect(performance.now() - writtenAt).toBeGreaterThanOrEqual(500);
});

test("an injected reply hits only what it names, as often as it says, and is not applied", async () => {
  const { odin, call, services, server, path, write } = await oneServer();
  const effect = { status: 429, headers: { "Retry-After": "3" }, body: "<html>" };
  odin.inject({ method: "patch", path: /metadata$/g, times: 2, effect });

  await call("GET", `${services}?sort[]=id&sort[]=name`);
  const refused = await write(1);
  expect([refused.body, refused.headers.get("retry-after")]).toEqual(["<html>", "3"]);
  await write(2);
  expect(server.metadata.n).toBe(0);
  await write(3);
  expect(odin.requests).toMatchObject([
    { method: "GET", path: services, query: { "sort[]": "id,name" }, status: 200 },
    { path, status: 429 },
    { path, status: 429 },
    { method: "PATCH", path, body: { metadata: { n: 3 } }, status: 200 },
  ]);
});

test("an endless fault lasts until it is removed", async () => {
  const { odin, write } = await oneServer();
  const remove = odin.inject({ times: Infinity, effect: { status: 503 } });
  for (const n of [1, 2, 3]) expect((await write(n)).status).toBe(503);
  remove();
  expect((await write(4)).status).toBe(200);
});

test("a lost reply is applied, and a hang is not", async () => {
  const { odin, server, write, abandon } = await oneServer();
  odin.inject({ effect: "lose_reply" });
  await expect(write(1)).rejects.toThrow("fetch failed");
  odin.inject({ effect: "hang" });
  await abandon(2);
  expect(server.metadata.n).toBe(1);
  expect(odin.requests.map(({ status }) => status)).toEqual([0, 0]);
});

test("a delayed write lands after its caller has given up", async () => {
  const { odin, server, abandon } = await oneServer();
  // Timers run in the order of their ends, so however late both are, the poll sees the request before this is over.
  odin.inject({ effect: { delayMs: 300 } });
  await abandon(1);
  expect(server.metadata.n).toBe(0);
  await expect.poll(() => server.metadata.n, PATIENTLY).toBe(1);
});

test("latency slows every request", async () => {
  const { odin, write } = await oneServer();
  odin.latencyMs = 300;
  const before = performance.now();
  await write(1);
  expect(performance.now() - before).toBeGreaterThan(290);
});

test("requests beyond the rate limit get 429 and are not applied, until their second is over", async () => {
  const { odin, call } = await testEmulator();
  const server = await odin.addServer({ program: null });
  odin.rateLimit = { perSecond: 2, retryAfterSeconds: 3 };
  const write = (key) => call("PATCH", `/v1/services/${server.id}/metadata`, { metadata: { [key]: 1 } });
  const replies = await Promise.all(["a", "b", "c"].map(write));
  const refused = replies.filter(({ status }) => status === 429);
  expect(refused.map(({ headers }) => headers.get("retry-after"))).toEqual(["3"]);
  expect(Object.keys(server.metadata)).toHaveLength(2);
  await expect.poll(async () => (await write("d")).status, PATIENTLY).toBe(200);
});
