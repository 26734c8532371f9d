import { expect, test } from "vitest";
import { answering, runCli } from "../../test/support/cli.js";

/**
 * One answer serves every RPC: `servers` is the module's list, and `status` is ODIN's word on a server.
 * It has no slots, as from an older module.
 */
async function servers(line: string, reply: object) {
  const NAKAMA_URL = await answering(
    200,
    JSON.stringify({ fleet: { error: null, servers: {} }, scaling: [], ...reply }),
  );
  return runCli(["servers", ...line.split(" ")], { NAKAMA_URL, NAKAMA_HTTP_KEY: "k" });
}

test.each([
  ["stopped", "stopped", 0, /^Server 7: stopping.\nServer 7: stopped.\n$/],
  ["unusable", "stopped", 0, /^Server 7: stopping.\nServer 7: stopped.\n$/],
  ["idle", "running", 1, /^Server 7: stopping.\nServer 7: not down. Either ODIN refused/],
  ["starting", "stopped", 1, /^Server 7: stopping.\nServer 7: not down.*scaling undid it/],
])("stop --wait ends when the server is listed as %s, and is %s in ODIN", async (state, status, code, text) => {
  const run = await servers("stop 7 --wait", { servers: [{ id: "7", state }], status });
  expect([run.status, run.stdout + run.stderr]).toEqual([code, expect.stringMatching(text)]);
});

test("stop --wait gives up on a server that is still stopping", async () => {
  expect(await servers("stop 7 --timeout 0", { servers: [{ id: "7", state: "stopping" }] })).toEqual({
    status: 1,
    stdout: "Server 7: stopping.\n",
    stderr: "Server 7: not stopped after 0 s.\n",
  });
});

test("list brackets an IPv6 address, and counts no players on a stopped server", async () => {
  const server = { location: "oslo", connection_info: { ip_address: "::1", port: 7777 }, player_count: 2 };
  const listed = [
    { ...server, id: "7", state: "busy", status: "running" },
    { ...server, id: "8", state: "stopped", status: "stopped" },
  ];
  const { stdout } = await servers("list", { servers: listed });
  expect(stdout).toMatch(/^7 +busy +oslo +\[::1\]:7777 +2\n8 +stopped +oslo +\[::1\]:7777 +0$/m);
});

test("list and drain name the game of a server whose module counts no slots", async () => {
  const server = { id: "7", state: "busy", location: "oslo", player_count: 2, game_id: "g1", reason: "it is claimed." };
  expect((await servers("list", { servers: [server] })).stdout).toMatch(/^7 +busy +oslo +- +2 +game g1$/m);
  expect((await servers("drain 7", server)).stdout).toBe("Server 7: draining; game g1 goes on.\n");
});
