import { expect, it } from "vitest";
import { brokenEcho, testEcho } from "../../test/support/echo.js";
import { PATIENTLY } from "../../test/support/odin.js";
import { measureLatencies } from "./latencies.js";
import { OdinClient } from "./odin-client.js";

const at = (city: string, ...echoes: { url: string }[]) => ({ city, ping_urls: echoes.map(({ url }) => url) });
const NO_LIMIT = { timeoutMs: 60_000 };
const silentEcho = () => testEcho({ delayMs: Infinity });

it("gives the best round trip, in whole milliseconds, whatever the first and the last took", async () => {
  const echo = await testEcho({ delayMs: (index) => (index === 0 || index === 4 ? 800 : 40) });
  const { limburg } = await measureLatencies([at("limburg", echo)], { ...NO_LIMIT, samples: 4 });
  expect([Number.isInteger(limburg), echo.requests.length]).toEqual([true, 5]);
  expect(limburg).toBeGreaterThanOrEqual(39);
  expect(limburg).toBeLessThan(799);
});

it("goes on with the address that answers, and does not wait for one that is silent", async () => {
  const [silent, live] = [await silentEcho(), await testEcho({ delayMs: 20 })];
  const signal = AbortSignal.timeout(NO_LIMIT.timeoutMs / 2);
  const latencies = await measureLatencies([at("limburg", silent, await brokenEcho(), live)], { ...NO_LIMIT, signal });
  expect([Object.keys(latencies), live.requests.length]).toEqual([["limburg"], 4]);
  await expect.poll(() => silent.requests.filter(({ socket }) => !socket.destroyed), PATIENTLY).toEqual([]);
});

it("leaves out a location with no address, a broken one, an error or a redirect", async () => {
  const live = await testEcho();
  const locations = [
    at("none"),
    at("malformed", { url: "no URL" }),
    at("broken", await brokenEcho()),
    at("proxy", await testEcho({ status: 502 })),
    at("portal", await testEcho({ status: 302, headers: { Location: live.url } })),
    at("limburg", live),
  ];
  expect(Object.keys(await measureLatencies(locations, NO_LIMIT))).toEqual(["limburg"]);
});

it("asks all locations at once, and at the time limit gives what it has", async () => {
  const falters = await testEcho({ delayMs: (index) => (index === 0 ? 0 : Infinity) });
  const locations = [at("silent", await silentEcho()), at("falters", falters), at("limburg", await testEcho())];
  expect(Object.keys(await measureLatencies(locations, { timeoutMs: 3000 }))).toEqual(["falters", "limburg"]);
});

it.each([{ samples: 0 }, { samples: 1.5 }, { timeoutMs: Number.NaN }, { timeoutMs: 2 ** 31 }])(
  "refuses %o",
  async (options) => {
    await expect(measureLatencies([], options)).rejects.toMatchObject({ reason: "invalid_argument" });
  },
);

it.each(["abort", "close"])("a client's measurement rejects on %s", async (way) => {
  const silent = await silentEcho();
  const rpc = async () => ({ payload: { locations: [at("limburg", silent)] } });
  const odin = new OdinClient({ client: { rpc }, session: { token: "t" } });
  const controller = new AbortController();
  const measuring = odin.measureLatencies({ ...NO_LIMIT, signal: controller.signal });
  await expect.poll(() => silent.requests, PATIENTLY).toHaveLength(1);
  if (way === "abort") controller.abort({ reason: "mine" });
  else odin.close();
  await expect(measuring).rejects.toMatchObject({ reason: way === "abort" ? "mine" : "closed" });
});
