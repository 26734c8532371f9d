import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { exampleProgram } from "../../sandbox/odin/index.js";
import { runCli } from "../support/cli.js";
import { eventually, gameIn, sharedStack } from "../support/stack.js";
import { syncCaller } from "../support/sync-caller.js";

const stack = sharedStack();

describe("host names and URLs", () => {
  test("reach the Instance, the players and matchmaker_matched", async () => {
    const ports = [{ name: "game_port", dnsMode: "dns_ssl" }, "control_port", { name: "web", dnsMode: "dns" }] as const;
    const { id } = await stack.server({ ports });
    const dns_name = `s${id}.odin.invalid`;
    const https_url = `https://game-port.${dns_name}`;
    const port = stack.odin.server(id).publishedPort("game_port");
    const expected = { ip_address: "127.0.0.1", dns_name, port, https_url };
    const { connection_info, port_urls } = await stack.admin("odin_fleet_get", { id });
    expect(connection_info).toEqual(expected);
    expect(port_urls).toEqual({ game_port: { https_url }, web: { http_url: `http://web.${dns_name}` } });

    const bots = await stack.players(2);
    for (const bot of bots) await bot.socket.addMatchmaker("*", 2, 2, { queue: "duel" });
    const { self } = await bots[0].until(({ matches }) => matches[0]);
    expect(self.string_properties).toMatchObject({ dns_name, https_url });
    expect(self.string_properties).not.toHaveProperty("http_url");
    expect((await gameIn(bots[1], "ACTIVE")).connection_info).toEqual(expected);
    expect((await bots[1].rpc("odin_game_get", {})).game.connection_info).toEqual(expected);
  });

  test("are absent where ODIN has none, and a private game port has a reason of its own", async () => {
    const plain = await stack.server();
    const instance = await stack.admin("odin_fleet_get", { id: plain.id });
    expect(Object.keys(instance.connection_info).sort()).toEqual(["dns_name", "ip_address", "port"]);
    expect(instance).not.toHaveProperty("port_urls");

    const { id } = await stack.server({ ports: [{ name: "game_port", dnsMode: "dns_ssl", dnsPrivate: true }] });
    expect(await stack.admin("odin_fleet_get", { id })).toMatchObject({
      connection_info: null,
      usable: false,
      reason: expect.stringMatching(/^its game_port is private \(dnsPrivate\).*Turn that off/),
    });
  });
});

describe("a server with no control port", () => {
  const warnings = async () => (await stack.status()).warnings;

  test("is named in odin_status with its mend, which works", async () => {
    const { id } = await stack.server({ ports: ["game_port", { name: "http", targetPort: 8080 }] });
    expect(await warnings()).toEqual([
      expect.stringMatching(new RegExp(`^Server ${id}: there is no control port.*"http", rename.*fleet.control_port`)),
    ]);
    await stack.reconfigure({ fleet: { control_port: "http" } });
    await eventually(warnings).toEqual([]);
    const { game_id } = await gameIn((await stack.pair())[0], "ACTIVE");
    expect(stack.guide.starts.map(({ body }) => body.match_id)).toEqual([game_id]);
  });

  test("is not named if it syncs, nor by a doctor that cannot ask Nakama", async () => {
    const { server, sync } = await syncCaller(stack, { ports: ["game_port", "http"] });
    await sync();
    await eventually(async () => (await stack.stored("odin_servers"))[0].value.instance.metadata).toMatchObject({
      instance_state: "idle",
    });
    expect(await warnings()).toEqual([]);

    const folder = mkdtempSync(join(tmpdir(), "odin-doctor-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const { url, appId, token } = stack.odin;
    const env = { ODIN_API_URL: url, ODIN_APP_ID: String(appId), ODIN_API_TOKEN: token };
    const { stdout } = await runCli(["doctor", folder], env);
    expect(stdout).toContain("1 idle");
    expect(stdout).not.toContain(`Server ${server.id}`);
  });

  test("is not named if it is our SDK, reading its games from the metadata", async () => {
    await stack.server({ program: exampleProgram, ports: ["game_port", "voice"] });
    expect(await warnings()).toEqual([]);
  });
});
