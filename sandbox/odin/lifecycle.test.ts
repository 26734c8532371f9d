import { describe, expect, onTestFinished, test } from "vitest";
import { guideServer } from "../../test/support/guide-server.js";
import { PATIENTLY, testEmulator } from "../../test/support/odin.js";
import { requireFree, reservePorts } from "../nakama/launch/ports.js";
import { commandProgram, type EmulatedServer, exampleProgram } from "./index.js";

const control = (server: EmulatedServer, path: string, body?: unknown) =>
  fetch(`http://127.0.0.1:${server.publishedPort("control_port")}${path}`, {
    method: body ? "POST" : "GET",
    body: JSON.stringify(body),
  }).then(
    ({ status }) => status,
    () => "unreachable",
  );

const DELAY_MS = 200;

/** The example server, whose starts and stops the test can hold up. */
function gatedProgram() {
  let gate = Promise.resolve();
  let reachedAt: number | undefined;
  const pass = () => {
    reachedAt ??= performance.now();
    return gate;
  };
  return {
    async program(env) {
      await pass();
      const running = await exampleProgram(env);
      return { ...running, stop: () => pass().then(running.stop) };
    },
    /** Holds up the next change during `meanwhile`, and checks that it was not begun before the emulator's delay. */
    async holding(meanwhile: () => Promise<void>) {
      const heldAt = performance.now();
      let open: () => void;
      gate = new Promise((resolve) => (open = resolve));
      reachedAt = undefined;
      await meanwhile().finally(open);
      await expect.poll(() => reachedAt, PATIENTLY).toBeDefined();
      expect(reachedAt - heldAt).toBeGreaterThan(DELAY_MS - 5);
    },
  };
}

describe("a server", () => {
  test("is reached through published ports that are not its target ports", async () => {
    const { odin, call, services } = await testEmulator({ publicAddress: "localhost" });
    const server = await odin.addServer();
    expect((await call("GET", `${services}/${server.id}`)).body).toMatchObject({
      node: { address: "localhost" },
      ports: [
        { name: "game_port", targetPort: 7777, publishedPort: server.publishedPort("game_port") },
        { name: "control_port", targetPort: 8080, publishedPort: server.publishedPort("control_port") },
      ],
    });
    expect(server.publishedPort("game_port")).not.toBe(7777);
    expect(await control(server, "/health")).toBe(200);
  });

  test("stops and starts some time after the 202, keeps its metadata, and gets new ports", async () => {
    const { odin, call } = await testEmulator({ startDelayMs: DELAY_MS });
    const { program, holding } = gatedProgram();
    const server = await odin.addServer({ program, metadata: { build: "1.4" } });
    const order = async (verb) => (await call("POST", `/v1/services/${server.id}/${verb}`)).status;
    const oldPort = server.publishedPort("game_port");

    await holding(async () => {
      expect([await order("start"), await order("stop"), server.status]).toEqual([409, 202, "running"]);
    });
    await expect.poll(() => server.status, PATIENTLY).toBe("stopped");
    expect([await control(server, "/health"), await order("stop")]).toEqual(["unreachable", 409]);

    await holding(async () => {
      expect([await order("start"), server.status]).toEqual([202, "starting"]);
      expect(server.metadata).toMatchObject({ build: "1.4", instance_state: "stopping" });
    });
    await expect.poll(() => server.status, PATIENTLY).toBe("running");
    expect(server.publishedPort("game_port")).not.toBe(oldPort);
    expect(await control(server, "/health")).toBe(200);
  });

  test("that crashes shows as stopped, with its last metadata, until it is restarted", async () => {
    const { odin } = await testEmulator();
    const server = await odin.addServer();
    server.setMetadata({ instance_state: "occupied" });
    await server.crash();
    expect([server.status, server.metadata.instance_state]).toEqual(["stopped", "occupied"]);
    expect(await control(server, "/health")).toBe("unreachable");
    await server.restart();
    expect([server.status, server.metadata.instance_state]).toEqual(["running", "idle"]);
  });

  test("that is removed while its program starts leaves no program running", async () => {
    const { odin } = await testEmulator();
    const events = [];
    const program = async () => {
      await odin.removeServer(7);
      return { ports: {}, stop: async () => void events.push("stopped") };
    };
    await odin.addServer({ id: 7, program });
    expect([events, odin.servers()]).toEqual([["stopped"], []]);
  });

  test("is told its address, and its id only on request", async () => {
    const { odin } = await testEmulator();
    const envs = [];
    const program = async (env) => {
      envs.push(env);
      return { ports: {}, stop: async () => {} };
    };
    const server = await odin.addServer({ id: 987654, program });
    await odin.addServer({ id: 7, program, idVariable: "SERVICE_ID" });
    const port = String(server.publishedPort("game_port"));
    expect(envs).toMatchObject([{ ODIN_PUBLIC_IP: "127.0.0.1", ODIN_PUBLIC_PORT: port }, { SERVICE_ID: "7" }]);
    expect(Object.values(envs[0])).not.toContain("987654");
  });

  test("has a host name and URLs if its ports ask for them, and a private port is not published", async () => {
    const { odin, call, services } = await testEmulator();
    const ports = [
      { name: "game_port", dnsMode: "dns_ssl", dnsPrivate: true },
      { name: "web", dnsMode: "dns" },
    ] as const;
    await odin.addServer({ id: 7, program: null, ports });
    expect((await call("GET", `${services}/7`)).body).toMatchObject({
      dns: "s7.odin.invalid",
      ports: [
        { publishedPort: null, dnsPrivate: true, dnsHttp: null, dnsHttps: "https://game-port.s7.odin.invalid" },
        { publishedPort: expect.any(Number), dnsHttp: "http://web.s7.odin.invalid", dnsHttps: null },
      ],
    });
  });

  test("can be made odd", async () => {
    const { odin, call, services } = await testEmulator();
    const ports = [{ name: "game_port", publishedPort: null }];
    const server = await odin.addServer({ program: null, ports, override: { node: undefined, metadata: [] } });
    server.set({ maintenance: true });
    const { body } = await call("GET", `${services}/${server.id}`);
    expect(body).toMatchObject({ metadata: [], maintenance: true, ports: [{ publishedPort: null }] });
    expect(body).not.toHaveProperty("node");
    expect(() => server.publishedPort("game_port")).toThrow('no published port named "game_port"');
  });

  test("keeps to the port range, and says when that is used up", async () => {
    const { first: port, release } = await reservePorts();
    onTestFinished(() => void release());
    const probe = await testEmulator({ port });
    const { odin } = await testEmulator({ portRange: [port, port] });
    await expect(odin.addServer({ program: null })).rejects.toThrow("widen the port range");
    await probe.odin.close();
    const server = await odin.addServer({ program: null, ports: ["game_port"] });
    await server.restart();
    expect(server.publishedPort("game_port")).toBe(port);
  });
});

describe("a deployment", () => {
  test("grows later, refuses a change meanwhile, and stops at the plan's limit", async () => {
    const { odin, call } = await testEmulator({ planLimit: 3, startDelayMs: DELAY_MS });
    const { program, holding } = gatedProgram();
    const path = `/v1/app-location-settings/${(await odin.addDeployment({ numInstances: 1, program })).id}`;
    const resize = (numInstances) => call("PUT", path, { name: "eu", numInstances });

    expect((await resize(4)).status).toBe(402);
    await holding(async () => {
      const orderedAt = performance.now();
      expect((await resize(3)).body).toMatchObject({ name: "eu", numInstances: 3, status: "upscaling" });
      expect((await resize(2)).status).toBe(422);
      await expect.poll(() => odin.servers().length, PATIENTLY).toBe(3);
      expect(performance.now() - orderedAt).toBeGreaterThan(DELAY_MS - 5);
    });
    await expect.poll(async () => (await call("GET", path)).body.status, PATIENTLY).toBe("ready");
    expect(odin.servers().map(({ metadata }) => metadata.instance_state)).toEqual(["idle", "idle", "idle"]);

    odin.planLimit = 2;
    expect((await call("POST", `/v1/services/${odin.servers()[0].id}/restart`)).status).toBe(402);
  });

  test("shrinks by taking occupied servers first", async () => {
    const { odin, call } = await testEmulator();
    const { id } = await odin.addDeployment({ numInstances: 3, program: null });
    await odin.addServer({ program: null });
    const [first, second, third] = odin.servers();
    second.setMetadata({ instance_state: "occupied" });
    await call("PUT", `/v1/app-location-settings/${id}`, { name: "eu", numInstances: 2 });
    const listed = async () => (await call("GET", `/v1/apps/${odin.appId}/location-settings/${id}/services`)).body;
    await expect.poll(listed, PATIENTLY).toMatchObject([{ id: first.id }, { id: third.id }]);
  });
});

describe("a command as the program", () => {
  const listener = `require("http").createServer((q, r) => q.url === "/exit" ? process.exit() : r.end())
    .listen(process.env.MOCK_SERVER_ADDR.split(":")[1], "127.0.0.1")`;

  test("is reachable, and shows as stopped when it exits", async () => {
    const { odin } = await testEmulator();
    const server = await odin.addServer({ program: commandProgram(process.execPath, ["-e", listener]) });
    expect(await control(server, "/health")).toBe(200);
    await control(server, "/exit");
    await expect.poll(() => server.status, PATIENTLY).toBe("stopped");
  });

  test("gets ports that neither the system nor another launcher hands out", async () => {
    const { ports, stop } = await commandProgram(process.execPath, ["-e", listener])({});
    onTestFinished(stop);
    expect(ports.control_port).toBeLessThan(32_768);
    await expect(requireFree(ports.game_port - 1)).rejects.toThrow("already in use");
  });

  test.each([
    [process.execPath, ["-e", "console.error('no licence file')"], "no licence file"],
    ["no-such-game-server", [], "ENOENT"],
  ])("that cannot start says why (%#)", async (command, args, cause) => {
    const { odin } = await testEmulator();
    await expect(odin.addServer({ program: commandProgram(command, args) })).rejects.toThrow(cause);
    expect(odin.servers()[0].status).toBe("stopped");
  });
});

test("the stand-in for the guide's server checks nothing, and writes before it answers", async () => {
  const { odin } = await testEmulator();
  const guide = guideServer();
  const server = await odin.addServer({ program: guide.program });
  expect(server.metadata).toEqual({ instance_state: "idle", game_port: 7777 });

  expect(await control(server, "/match/start", { match_id: "a" })).toBe(200);
  expect(await control(server, "/match/start", { match_id: "b", game_mode: "CTF" })).toBe(200);
  expect(server.metadata).toMatchObject({ instance_state: "occupied", match_id: "b", join_mode: "free" });
  expect(await control(server, "/match/start", { match_id: "c", user_ids: [1] })).toBe(400);
  expect(await control(server, "/match/finish", { match_id: "other", outcome: "won" })).toBe(200);
  expect(server.metadata).toMatchObject({ instance_state: "idle", game_mode: "CTF", last_outcome: "won" });
  expect([guide.starts.map(({ body }) => body.match_id), guide.finishes.length]).toEqual([["a", "b"], 1]);

  odin.inject({ effect: { status: 500 } });
  expect(await control(server, "/match/start", { match_id: "d" })).toBe(502);
});
