import { describe, expect, test } from "vitest";
import { exampleProgram } from "../../sandbox/odin/index.js";
import { lacksChromium, sharedBrowser } from "../support/browser.js";
import { bundleForBrowser, clients } from "../support/client-sdk.js";
import { type EchoOptions, testEcho } from "../support/echo.js";
import { DUEL, eventually, gameIn, sharedStack } from "../support/stack.js";

const stack = sharedStack({
  queues: { near: { rule_set: { ...DUEL, rules: [{ name: "ping", type: "latency", maxLatency: 10_000 }] } } },
});
const LIMBURG = { city: "limburg", country: "de", continent: "europe" };
const ASHBURN = { city: "ashburn", country: "us", continent: "north_america" };
const FAR = { delayMs: 500 };
const PATIENT = { timeoutMs: 20_000 };

/** A server whose metadata gives the port of an echo. */
async function serverWithEcho(location, options?: EchoOptions) {
  const echo = await testEcho(options);
  return { ...echo, server: await stack.server({ location, metadata: { ping_port: echo.port } }) };
}
const locations = async () => (await stack.admin("odin_location_list", {})).locations;
const pinged = (...cities: string[]) =>
  eventually(async () => (await locations()).filter((it) => it.ping_urls.length > 0).map(({ city }) => city)).toEqual(
    cities,
  );
const warnings = async () => (await stack.status()).warnings.join("\n");

test.each([
  ["limburg", {}, FAR],
  ["ashburn", FAR, {}],
])("players measure, and their game goes to %s when that is nearest", async (city, limburg, ashburn) => {
  await serverWithEcho(LIMBURG, limburg);
  await serverWithEcho(ASHBURN, ashburn);
  await pinged("ashburn", "limburg");
  const games = (await clients(stack, 2)).map(async ({ odin }) => {
    const latencies = await odin.measureLatencies(PATIENT);
    expect(Object.keys(latencies)).toEqual(["ashburn", "limburg"]);
    return odin.findGame({ queue: "near", latencies });
  });
  expect(await Promise.all(games)).toMatchObject([{ location: city }, { location: city }]);
});

test("a player learns three addresses a city and nothing else, and storage changes only when one of them goes", async () => {
  const first = [await serverWithEcho(LIMBURG), await serverWithEcho(LIMBURG), await serverWithEcho(LIMBURG)];
  const [{ odin }] = await clients(stack, 1);
  const listOf = (echoes) => [{ ...LIMBURG, ping_urls: echoes.map(({ url }) => url) }];
  await eventually(() => odin.listLocations()).toEqual(listOf(first));
  const revisions = async () =>
    Object.fromEntries((await stack.stored("odin_places")).map((it) => [it.key, it.value.revision]));
  const before = await revisions();

  const spare = await serverWithEcho(LIMBURG);
  const game = await gameIn((await stack.pair("near", { latencies: { limburg: 5 } }))[0], "ACTIVE");
  const states = async () =>
    (await stack.stored("odin_servers")).map(({ value }) => value.instance.metadata.instance_state);
  await eventually(states).toContain("occupied");
  await stack.finish(game);
  await eventually(states).not.toContain("occupied");

  await first[1].server.crash();
  await eventually(() => odin.listLocations()).toEqual(listOf([first[0], first[2], spare]));
  expect(await revisions()).toEqual({ all: before.all, ping: before.ping + 1 });
});

test("a port's HTTPS URL is given once ODIN lists it", async () => {
  const { server } = await serverWithEcho(LIMBURG);
  await pinged("limburg");
  const port = {
    name: "ping_port",
    protocol: "tcp",
    targetPort: 1,
    publishedPort: null,
    dnsHttps: "https://s1.example.net",
  };
  server.set({ ports: [{ name: "game_port", protocol: "tcp", targetPort: 7777, publishedPort: 7777 }, port] });
  await eventually(locations).toEqual([{ ...LIMBURG, ping_urls: ["https://s1.example.net/ping"] }]);
});

test("the status warns of a location that cannot be measured, until a setting covers it", async () => {
  const own = await serverWithEcho(LIMBURG);
  await stack.server({ location: ASHBURN, status: "stopped" });
  await eventually(locations).toEqual([
    { ...ASHBURN, ping_urls: [] },
    { ...LIMBURG, ping_urls: [own.url] },
  ]);
  expect(await warnings()).toMatch(/latency to ashburn, which the rules of near need.*ping_port.*fleet\.ping_urls/);

  const [country, continent] = [await testEcho(), await testEcho()];
  await stack.reconfigure({ fleet: { ping_urls: { US: [country.url], north_america: [continent.url], limburg: [] } } });
  expect(await locations()).toEqual([
    { ...ASHBURN, ping_urls: [country.url] },
    { ...LIMBURG, ping_urls: [] },
  ]);
  expect(await warnings()).toBe("");
});

test("the server SDK's game port is an echo, once fleet.ping_port names it", async () => {
  const server = await stack.server({ location: LIMBURG, program: exampleProgram });
  await stack.reconfigure({ fleet: { ping_port: "game_port" } });
  const url = `http://127.0.0.1:${server.publishedPort("game_port")}/ping`;
  await eventually(locations).toEqual([{ ...LIMBURG, ping_urls: [url] }]);
  const [{ odin }] = await clients(stack, 1);
  expect(await odin.measureLatencies(PATIENT)).toEqual({ limburg: expect.any(Number) });
});

describe.skipIf(lacksChromium())("in a browser", () => {
  const open = sharedBrowser();

  test("a page of another origin measures with no preflight, cookie or cache, and plays in the nearest city", async () => {
    const cached = { "Access-Control-Allow-Origin": "*", "Cache-Control": "max-age=3600" };
    const far = await serverWithEcho(ASHBURN, { ...FAR, status: 200, headers: cached });
    const { token } = await stack.admin("odin_fleet_token", { name: "test" });
    const env = { NAKAMA_URL: `http://127.0.0.1:${stack.host.port}`, ODIN_SERVER_TOKEN: token };
    const ports = ["game_port", { name: "ping_port", targetPort: 7777 }];
    await stack.odin.addServer({ location: LIMBURG, program: exampleProgram, env, ports });
    await serverWithEcho({ city: "oslo", country: "no", continent: "europe" }, { headers: {} });
    await pinged("ashburn", "limburg", "oslo");

    const site = await testEcho({ status: 200, headers: { "Content-Type": "text/html", "Set-Cookie": "session=1" } });
    const page = await open(site.url);
    const { outputFiles } = await bundleForBrowser(`
      import { Client } from "@heroiclabs/nakama-js";
      import { OdinClient } from "./sdk/client/index.js";
      export async function play(port, key) {
        const client = new Client(key, "127.0.0.1", port);
        const odin = new OdinClient({ client, session: await client.authenticateDevice(crypto.randomUUID()) });
        const latencies = await odin.measureLatencies(${JSON.stringify(PATIENT)});
        return [Object.keys(latencies), (await odin.findGame({ queue: "near", latencies })).location];
      }`);
    await page.addScriptTag({ content: outputFiles[0].text });
    const play = `game.play("${stack.host.port}", "${stack.host.serverKey}")`;
    expect(await page.evaluate(`Promise.all([${play}, ${play}])`)).toEqual(
      Array(2).fill([["ashburn", "limburg"], "limburg"]),
    );
    expect(far.requests.map(({ method, headers }) => [method, headers.origin, headers.cookie])).toEqual(
      Array(8).fill(["GET", new URL(site.url).origin, undefined]),
    );
  });
});
