import { createHmac } from "node:crypto";
import { text } from "node:stream/consumers";
import { SignJWT } from "jose";
import { expect, onTestFinished } from "vitest";
import { type ClientOptions, WebSocket } from "ws";
import type { EmulatedServer, ServerProgram, ServerSpec } from "../../sandbox/odin/index.js";
import { type GameServer, type GameServerOptions, startGameServer } from "../../sdk/server/index.js";
import { PATIENTLY, testEmulator } from "./odin.js";

export const SIGNING_KEY = "a signing key, with ü in it";

/** A player's connection, with all that it has heard. A refusal rejects, with the HTTP status and the reason. */
export function enter(port: number, token: string, options?: ClientOptions) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/?token=${token}`, options);
  onTestFinished(() => socket.terminate());
  const heard: { type?: string }[] = [];
  const player = {
    socket,
    heard,
    closed: new Promise<number>((done) => socket.on("close", done)),
    say: (message: object) => socket.send(JSON.stringify(message)),
    hears: (message: object) => expect.poll(() => heard, PATIENTLY).toContainEqual(expect.objectContaining(message)),
    /** Resolves once the server has dealt with all that was said, and all that it sent before has arrived. */
    sync: () => new Promise((resolve) => socket.once("pong", resolve).ping()),
  };
  return new Promise<typeof player & { welcome: unknown }>((resolve, reject) => {
    socket.on("error", reject);
    socket.on("unexpected-response", async (_, reply) => reject(new Error(`${reply.statusCode} ${await text(reply)}`)));
    socket.on("message", (data) => {
      heard.push(JSON.parse(String(data)));
      resolve({ ...player, welcome: heard[0] });
    });
  });
}

/** The SDK as an emulated server's program. */
export function sdkProgram(options: GameServerOptions = {}) {
  const [infos, warnings]: string[][] = [[], []];
  const log = { info: (line: string) => void infos.push(line), warn: (line: string) => void warnings.push(line) };
  let running: GameServer;
  const program: ServerProgram = async (env) => {
    running = await startGameServer({ ...options, env, log, ownsProcess: false });
    const { gamePort, controlPort, shutdown, close } = running;
    return { ports: { game_port: gamePort, control_port: controlPort }, stop: shutdown, kill: close };
  };
  return { program, infos, warnings, sdk: () => running };
}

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

  const connect = (token: string, options?: ClientOptions) => enter(server.publishedPort("game_port"), token, options);

  return {
    controlUrl,
    sign,
    post,
    handOver,
    seat,
    connect,
    start: (id: string, more = {}) => post("/match/start", handOver(id, more)),
    update: (id: string, revision: number, user_ids: string[], more = {}) =>
      post("/match/update", JSON.stringify({ match_id: id, revision, user_ids, ...more })),
    finish: (match_id: string, outcome = "done") => post("/match/finish", JSON.stringify({ match_id, outcome })),
    join: async (userId: string, gameId: string) => connect(await seat(userId, gameId)),
  };
}

/** The SDK on an emulated server, for as long as the test lasts. */
export async function testGameServer(options: GameServerOptions = {}, spec: ServerSpec = {}) {
  const { odin } = await testEmulator();
  const { program, ...sdk } = sdkProgram(options);
  const server = await odin.addServer({ env: { ODIN_SIGNING_KEY: SIGNING_KEY }, ...spec, program });
  onTestFinished(() => sdk.sdk().close());
  return { odin, server, ...sdk, ...visitorsOf(server) };
}
