import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { parse } from "yaml";
import { enterGame } from "../../sandbox/bot.js";
import { findExecutable } from "../../sandbox/nakama/launch/executables.js";
import { exampleProgram } from "../../sandbox/odin/index.js";
import { closeHttp, listen } from "../../sdk/server/listen.js";
import { eventually, gameIn, ownStack, type Stack } from "../support/stack.js";

// Follows "Keys" in docs/production.md.

const page = readFileSync(new URL("../../docs/production.md", import.meta.url), "utf8");

/** A stack whose own settings file can be found and edited, as an admin edits Nakama's. */
async function editableStack() {
  const folder = mkdtempSync(join(tmpdir(), "odin-rotation-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  vi.stubEnv("TMPDIR", folder);
  const fleet = { set_aside_seconds: 0.2, heartbeat_timeout_seconds: 15 };
  const stack = await ownStack({ fleet }).finally(() => vi.unstubAllEnvs());
  const [file] = readdirSync(folder)
    .flatMap((name) => ["nakama.yml", "config.json"].map((it) => join(folder, name, it)))
    .filter((path) => existsSync(path));
  const restartWith = async (env: Record<string, string>, session = {}) => {
    await stack.host.kill();
    const config = parse(readFileSync(file, "utf8"));
    if (stack.host.kind === "embedded") Object.assign(config.env, env);
    else {
      config.runtime.env.push(...Object.entries(env).map((pair) => pair.join("=")));
      Object.assign(config.session, session);
    }
    writeFileSync(file, JSON.stringify(config));
    await stack.host.start();
  };
  return { stack, restartWith };
}

/** The emulator has one key that may write. This door to it takes only another. */
async function withSecondKey({ odin }: Stack) {
  const token = "the-second-api-key";
  const door = createServer((incoming, outgoing) => {
    const authorization = incoming.headers.authorization === `Bearer ${token}` ? `Bearer ${odin.token}` : "";
    const options = { method: incoming.method, headers: { ...incoming.headers, authorization } };
    const onward = request(odin.url + incoming.url, options, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    incoming.pipe(onward).on("error", () => outgoing.destroy());
  });
  const port = await listen(door, { host: "127.0.0.1", port: 0 });
  onTestFinished(() => closeHttp(door));
  return { ODIN_API_URL: `http://127.0.0.1:${port}`, ODIN_API_TOKEN: token };
}

async function enter(bot) {
  const { connection_info, seat_token } = await gameIn(bot, "ACTIVE");
  const { socket } = await enterGame(connection_info.ip_address, connection_info.port, seat_token);
  onTestFinished(() => socket.terminate());
  return socket;
}

test.skipIf(!findExecutable("openssl"))(
  "a new token ends no game once the signing key is pinned, and a new signing key needs new servers",
  async () => {
    const { stack, restartWith } = await editableStack();
    // The game servers rightly complain of all that follows.
    const complaints = vi.spyOn(console, "warn").mockReturnValue();
    onTestFinished(() => complaints.mockRestore());
    const NAKAMA_URL = `http://127.0.0.1:${stack.host.port}`;
    const old = await stack.servers(2, { program: exampleProgram, env: { NAKAMA_URL } });
    const [first] = await stack.pair();
    await enter(first);
    const running = async (bot) => (await stack.admin("odin_player_get", { user_id: bot.userId })).game;
    const { game_id } = await running(first);
    const lastBeat = async () =>
      (await stack.stored("odin_games")).find(({ key }) => key === game_id)?.value.heartbeat_at;

    const command = /^ *(printf .*openssl.*)$/m.exec(page)[1];
    const env = { PATH: process.env.PATH, ODIN_API_TOKEN: stack.odin.token };
    const ODIN_SIGNING_KEY = execFileSync("sh", ["-c", command], { env, encoding: "utf8" }).trim();
    await restartWith({ ...(await withSecondKey(stack)), ODIN_SIGNING_KEY });
    const restartedAt = Date.now();
    await eventually(lastBeat).toBeGreaterThan(restartedAt);
    const [second] = await stack.pair();
    (await enter(second)).send(JSON.stringify({ type: "resign" }));
    await gameIn(second, "ENDED");
    expect((await running(first)).state).toBe("ACTIVE");

    // Not drained first, to see what the page warns of.
    await restartWith({ ODIN_SIGNING_KEY: "a new signing key" });
    await eventually(async () => (await running(first)).state).toBe("ENDED");
    const [third] = await stack.pair();
    await eventually(() => stack.host.log()).toMatch(/set aside: it refused POST \/match\/start with status 401/);
    for (const { id } of old) await stack.admin("odin_fleet_drain", { id });
    await stack.server({ program: exampleProgram, env: { NAKAMA_URL, ODIN_SIGNING_KEY: "a new signing key" } });
    await enter(third);

    const setup = async () => (await stack.admin("odin_status", { setup: true })).setup;
    expect(await setup()).toMatchObject({ derived_signing_key: false, default_session_key: true });
    // Only real Nakama has a setting for the session key.
    if (stack.host.kind === "nakama") {
      await restartWith({}, { encryption_key: "a new session key" });
      expect(await setup()).toMatchObject({ default_session_key: false });
      await eventually(() => complaints.mock.calls.join()).toMatch(/A heartbeat failed[^,]*, [^,]* answered 401/);
    }
    await stack.reset();
  },
  120_000,
);
