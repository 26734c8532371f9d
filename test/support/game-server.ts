import { createHmac } from "node:crypto";
import { SignJWT } from "jose";
import { onTestFinished } from "vitest";
import { type ClientOptions, WebSocket } from "ws";
import type { EmulatedServer, ServerSpec } from "../../sandbox/odin/index.js";
import { type GameServerOptions, startGameServer } from "../../sdk/server/index.js";
import { testEmulator } from "./odin.js";

export const SIGNING_KEY = "a signing key, with ü in it";

/** Plays Nakama and the players towards one server. It signs with code of its own, so as not to trust the SDK's. */
export function visitorsOf(server: EmulatedServer, signingKey = SIGNING_KEY) {
  const instance_id = String(server.id);
  const controlUrl = () => `http://127.0.0.1:${server.publishedPort("control_port")}`;

  const sign = (body: string, { key = signingKey, at = Date.now() } = {}) => {
    const timestamp = String(Math.floor(at / 1000));
    const mac = createHmac("sha256", key).update(`msg_1.${timestamp}.${body}`).digest("base64");
    return { "webhook-id": "msg_1", "webhook-timestamp": timestamp, "webhook-signature": `v1,${mac}` };
  };
  const post = async (path: string, body: string, headers: Record<string, string> = sign(body)) => {
    const reply = await fetch(controlUrl() + path, { method: "POST", body, headers });
    return { status: reply.status, text: await reply.text() };
  };
  const handOver = (match_id: string, more = {}) =>
    JSON.stringify({
      match_id,
      instance_id,
      game_mode: "DEATH_MATCH",
      map_guid: "map-01",
      join_mode: "free",
      user_ids: ["ann", "bob"],
      players: [
        { user_id: "ann", team: "red", attributes: { skill: 7 } },
        { user_id: "bob", team: "blue", attributes: {} },
      ],
      seed: 1234,
      turn_order: ["bob", "ann"],
      nakama_token: "secret-nakama-token",
      ...more,
    });
  const seat = (sub: string, game_id: string, more = {}, key = signingKey) =>
    new SignJWT({ sub, game_id, instance_id, exp: Math.floor(Date.now() / 1000) + 60, ...more })
      .setProtectedHeader({ alg: "HS256" })
      .sign(new TextEncoder().encode(key));

  /** Resolves on the first message. A refusal rejects, with the HTTP status in its message. */
  const connect = (token: string, options?: ClientOptions) =>
    new Promise<{ socket: WebSocket; welcome: unknown; closed: Promise<number> }>((resolve, reject) => {
      const socket = new WebSocket(`ws://127.0.0.1:${server.publishedPort("game_port")}/?token=${token}`, options);
      onTestFinished(() => socket.terminate());
      const closed = new Promise<number>((done) => socket.on("close", done));
      socket.on("error", reject);
      socket.once("message", (data) => resolve({ socket, welcome: JSON.parse(String(data)), closed }));
    });

  return {
    controlUrl,
    sign,
    post,
    handOver,
    seat,
    connect,
    start: (id: string, more = {}) => post("/match/start", handOver(id, more)),
    finish: (match_id: string, outcome = "done") => post("/match/finish", JSON.stringify({ match_id, outcome })),
    join: async (userId: string, gameId: string) => connect(await seat(userId, gameId)),
  };
}

/** The SDK on an emulated server, for as long as the test lasts. */
export async function testGameServer(options: GameServerOptions = {}, spec: ServerSpec = {}) {
  const { odin } = await testEmulator();
  const warnings: string[] = [];
  const log = { info: () => undefined, warn: (message: string) => void warnings.push(message) };
  const server = await odin.addServer({
    env: { ODIN_SIGNING_KEY: SIGNING_KEY },
    ...spec,
    async program(env) {
      const { gamePort, controlPort, close } = await startGameServer({ ...options, env, log });
      return { ports: { game_port: gamePort, control_port: controlPort }, stop: close };
    },
  });
  return { odin, server, warnings, ...visitorsOf(server) };
}
