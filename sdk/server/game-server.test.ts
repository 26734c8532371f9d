import { createHmac } from "node:crypto";
import { describe, expect, onTestFinished, test } from "vitest";
import { testGameServer, visitorsOf } from "../../test/support/game-server.js";
import { PATIENTLY, testEmulator } from "../../test/support/odin.js";
import { holdTimers } from "../../test/support/timers.js";
import { startGameServer } from "./index.js";
import { planPort } from "./ports.js";
import { readSettings } from "./settings.js";

async function launcher(spec = {}) {
  const { odin } = await testEmulator();
  const server = await odin.addServer({ program: null, ...spec });
  const warnings = [];
  const launch = async (changes = {}, options = {}) => {
    const env = {
      ODIN_API_URL: odin.url,
      ODIN_API_TOKEN: odin.token,
      ODIN_SERVICE_ID: String(server.id),
      GAME_SERVER_ADDR: "127.0.0.1:0",
      MOCK_SERVER_ADDR: "127.0.0.1:0",
      ...changes,
    };
    const log = { info: () => undefined, warn: (message) => warnings.push(message) };
    onTestFinished((await startGameServer({ env, log, ownsProcess: false, ...options })).close);
  };
  return { odin, server, warnings, launch };
}

describe("start-up", () => {
  test("clears the game that a crash left in the metadata, through a failing ODIN", async () => {
    const { odin, server, launch } = await launcher({ metadata: { instance_state: "occupied", match_id: "old" } });
    odin.inject({ effect: { status: 500 } });
    odin.inject({ effect: { delayMs: 0 } });
    odin.inject({ effect: { status: 500 } });
    await launch();
    expect(server.metadata).toMatchObject({ instance_state: "idle", match_id: null });
  });

  test("is not idle before onProcessStarted has resolved, nor ever if it fails", async () => {
    const { server, launch } = await launcher();
    await expect(launch({}, { onProcessStarted: () => Promise.reject(new Error("no maps")) })).rejects.toThrow(
      "no maps",
    );
    expect(server.metadata).toEqual({});
  });

  test("reports a new boot_id each time", async () => {
    const { server } = await testGameServer();
    const first = server.metadata.boot_id;
    await server.restart();
    expect(server.metadata.boot_id).toHaveLength(36);
    expect(server.metadata.boot_id).not.toBe(first);
  });

  test("with no ODIN_SIGNING_KEY, derives the key from the API token", async () => {
    const { odin, server } = await testGameServer({}, { env: { ODIN_SIGNING_KEY: "" } });
    const key = createHmac("sha256", odin.token).update("nakama-odin-fleet").digest("hex");
    expect((await visitorsOf(server, key).start("g1")).status).toBe(200);
  });
});

describe("its own id", () => {
  test.each([
    [{ ODIN_SERVICE_ID: "1\r", SERVICE_ID: "2" }, 1],
    [{ ODIN_SERVICE_ID: "", SERVICE_ID: "2" }, 2],
    [{ ODIN_SERVICE_ID_VARIABLE: "INSTANCE", INSTANCE: "3" }, 3],
  ])("%j gives %i", (env, id) => {
    expect(readSettings({ ODIN_API_TOKEN: "t", ...env }).identity).toMatchObject({ id });
  });

  const byAddress = (odin, port) => ({
    ODIN_SERVICE_ID: "",
    ODIN_APP_ID: String(odin.appId),
    ODIN_PUBLIC_IP: "127.0.0.1",
    ODIN_PUBLIC_PORT: String(port),
  });
  const at = (publishedPort) => ({ program: null, ports: [{ name: "game_port", publishedPort }] });

  test("is found by address on a later page of a lagging list, past a stopped server with the same port", async () => {
    const { odin, launch } = await launcher({ ...at(30001), status: "stopped" });
    await odin.addDeployment({ numInstances: 100, ...at(30002) });
    odin.listLagMs = 300;
    const own = await odin.addServer(at(30001));
    await launch(byAddress(odin, 30001));
    const idle = odin.servers().filter(({ metadata }) => metadata.instance_state === "idle");
    expect(idle.map(({ id }) => id)).toEqual([own.id]);
  });

  test("is found by address under a limit that no whole list fits into", async () => {
    const { odin, launch } = await launcher(at(30001));
    await odin.addDeployment({ numInstances: 200, ...at(30002) });
    odin.rateLimit = { perSecond: 2, retryAfterSeconds: 1 };
    await launch(byAddress(odin, 30001));
    const read = odin.requests.filter(({ method, status }) => method === "GET" && status === 200);
    expect(read.map(({ query }) => query.page)).toEqual(["1", "2", "3"]);
  });

  test("is not guessed when no server has the address, or two have", async () => {
    const { odin, server, launch, warnings } = await launcher(at(30001));
    const twin = await odin.addServer(at(30001));
    const patience = holdTimers(700_000);
    for (const [index, port] of [30009, 30001].entries()) {
      const failure = launch(byAddress(odin, port), { startTimeoutSeconds: 700 }).catch(String);
      await expect.poll(() => warnings.length, PATIENTLY).toBeGreaterThan(index);
      await patience.expire();
      expect(await failure).toContain("ODIN");
    }
    expect(warnings).toEqual([
      expect.stringContaining("no server at 127.0.0.1:30009"),
      expect.stringContaining(`servers ${server.id} and ${twin.id}`),
    ]);
    expect([server.metadata, twin.metadata]).toEqual([{}, {}]);
  });
});

describe("fault 12 of the guide", () => {
  test("the published ports are advertised, also unnamed ones, and again after a restart", async () => {
    const ports = [7777, 8080].map((targetPort) => ({ name: "", targetPort }));
    const { server } = await testGameServer({}, { ports });
    const published = () => ({
      game_port: server.publishedPort("game_port"),
      control_port: server.publishedPort("control_port"),
    });
    expect(server.metadata).toMatchObject(published());
    await server.restart();
    expect(server.metadata).toMatchObject(published());
  });

  test.each([
    ["by name", "game_port", 1, 30001, 30001],
    ["by its target", "main", 7000, 30001, 30001],
    ["by its published number, as the guide sets it", "main", 30001, 30001, 30001],
    ["before it is published", "game_port", 1, null, 7000],
  ])("the game port is found %s, and listened to on its target", (_how, name, number, publishedPort, advertise) => {
    const ports = [
      { name: "other", targetPort: 9, publishedPort: 10 },
      { name, targetPort: 7000, publishedPort },
    ];
    expect(planPort("game_port", { number, listen: undefined }, ports)).toEqual({ listen: { port: 7000 }, advertise });
  });
});

describe("a set-up mistake is named", () => {
  test("every missing variable at once", () => {
    expect(() => readSettings({ ODIN_API_TOKEN: "" })).toThrow(/ODIN_API_TOKEN is missing.*ODIN_SERVICE_ID is missing/);
  });

  test.each([
    ["ODIN_SERVICE_ID", "12abc"],
    ["ODIN_SERVICE_ID", "9007199254740993"],
    ["ODIN_API_TOKEN", "secret\nvalue"],
    ["ODIN_GAME_PORT", "70000"],
    ["MOCK_SERVER_ADDR", "localhost"],
    ["GAME_SERVER_ADDR", ":70000"],
    ["ODIN_API_URL", "localhost:8700"],
    ["NAKAMA_URL", "http://user:secret@127.0.0.1"],
    ["ODIN_APP_ID", "my-game"],
    ["ODIN_PUBLIC_IP", "300.1.1.1"],
  ])("%s=%j, without quoting the value", (name, value) => {
    const read = () => readSettings({ ODIN_API_TOKEN: "t", ODIN_SERVICE_ID: "1", [name]: value });
    expect(read).toThrow(`${name} must`);
    expect(read).not.toThrow(value);
  });

  test("a wrong ODIN_SERVICE_ID, an unknown token, and a token without permission", async () => {
    const { odin, launch } = await launcher();
    await expect(launch({ ODIN_SERVICE_ID: "5" })).rejects.toThrow("Wrong ODIN_SERVICE_ID");
    await expect(launch({ ODIN_API_TOKEN: "typo" })).rejects.toThrow("does not know ODIN_API_TOKEN");
    await expect(launch({ ODIN_API_TOKEN: odin.readOnlyToken })).rejects.toThrow("ODIN_API_TOKEN has no permission");
    expect(odin.requests).toHaveLength(3);
  });

  test("the id of a stopped server", async () => {
    const { launch, warnings } = await launcher({ status: "stopped" });
    await launch();
    expect(warnings).toEqual([expect.stringContaining("ODIN_SERVICE_ID")]);
  });

  test("a missing game_port, before the server is called idle", async () => {
    const { server, launch } = await launcher({ ports: ["control_port"] });
    await expect(launch()).rejects.toThrow("Missing game_port");
    expect(server.metadata).toEqual({});
  });

  test("a missing control_port, unless ODIN_APP_ID lets the server read its metadata", async () => {
    const { odin, server, launch } = await launcher({ ports: ["game_port"], metadata: { control_port: 1 } });
    await expect(launch()).rejects.toThrow(/Missing control_port.*ODIN_APP_ID/);
    await launch({ ODIN_APP_ID: String(odin.appId) });
    expect(server.metadata).toMatchObject({ instance_state: "idle", control_port: null });
  });

  test("an address in use, before the server is called idle", async () => {
    const { odin, server, launch } = await launcher();
    await expect(launch({ MOCK_SERVER_ADDR: new URL(odin.url).host })).rejects.toThrow(/EADDRINUSE.*MOCK_SERVER_ADDR/);
    expect(server.metadata).toEqual({});
  });

  test("an ODIN_API_URL that does not answer, or is not ODIN", async () => {
    const { odin, launch } = await launcher();
    odin.inject({ effect: { status: 200, body: { hello: "world" } } });
    await expect(launch()).rejects.toThrow("Check ODIN_API_URL");
    odin.inject({ times: Infinity, effect: "hang" });
    await expect(launch({}, { startTimeoutSeconds: 0.3 })).rejects.toThrow(/ODIN_API_URL.*no reply in time/);
  });

  test("an option that is no length of time", async () => {
    const { launch } = await launcher();
    await expect(launch({}, { noShowSeconds: Infinity })).rejects.toThrow("noShowSeconds must be");
  });
});
