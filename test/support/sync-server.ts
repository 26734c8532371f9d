import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { SignJWT } from "jose";
import { expect, onTestFinished } from "vitest";
import { type Env, type GameServerOptions, startGameServer } from "../../sdk/server/index.js";
import { closeHttp, listen } from "../../sdk/server/listen.js";
import { enter } from "./game-server.js";
import { PATIENTLY } from "./odin.js";

export const SERVER_TOKEN = "secret-server-token";

/** Nakama's side of the two calls, as far as a test scripts it. No sync comes from the clock unless `next_sync_ms` is lowered. */
export async function scriptedNakama() {
  const seats = new Map<string, object>();
  const nakama = {
    syncs: [],
    admissions: [],
    /** The briefings of the reply. A finish takes its game out. */
    games: new Map<string, object>(),
    next_sync_ms: 700_000,
    /** What it resolves to is sent in place of the usual answer. Status 0 drops the connection. */
    intercept: (_id: string, _body): undefined | [number, unknown] | Promise<undefined> => undefined,
    offer(match_id: string, more = {}) {
      const teams = { red: ["ann"], blue: ["bob"] };
      nakama.games.set(match_id, { match_id, instance_id: "7", revision: 1, user_ids: ["ann", "bob"], teams, ...more });
    },
    async seat(sub: string, game_id: string, { exp = Date.now() / 1000 + 600, isKnown = true } = {}) {
      const claims = { sub, game_id, instance_id: "7", exp };
      const token = await new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(String(isKnown)));
      if (isKnown) seats.set(token, { game_id, user_id: sub, team: "" });
      return token;
    },
    lastSync: () => expect.poll(() => nakama.syncs.at(-1), PATIENTLY),
  };
  const answer = (id: string, body): [number, unknown] => {
    if (id === "admit") {
      const seat = seats.get(body.seat_token);
      return seat ? [200, seat] : [403, { message: "permission_denied: this is not a seat token." }];
    }
    for (const { game_id, finish } of body.games) if (finish) nakama.games.delete(game_id);
    return [200, { instance_id: "7", games: [...nakama.games.values()], next_sync_ms: nakama.next_sync_ms }];
  };
  const http = createServer(async (request, response) => {
    const [id, body] = [/^\/v2\/rpc\/odin_server_(sync|admit)\?unwrap$/.exec(request.url)?.[1], await json(request)];
    (id === "admit" ? nakama.admissions : nakama.syncs).push(body);
    const [status, reply] =
      request.headers.authorization === `Bearer ${SERVER_TOKEN}`
        ? ((await nakama.intercept(id, body)) ?? answer(id, body))
        : [401, { message: "Auth token invalid" }];
    if (status === 0) request.socket.destroy();
    else response.writeHead(status).end(JSON.stringify(reply));
  });
  // Or it could close an idle connection under a call.
  http.keepAliveTimeout = 0;
  const NAKAMA_URL = `http://127.0.0.1:${await listen(http, { host: "127.0.0.1", port: 0 })}`;
  onTestFinished(() => closeHttp(http));
  const env = { NAKAMA_URL, ODIN_SERVER_TOKEN: SERVER_TOKEN, ODIN_PUBLIC_IP: "127.0.0.1", ODIN_PUBLIC_PORT: "30417" };
  return { nakama, env };
}

/** The SDK against a scripted Nakama, for as long as the test lasts. `prepare` runs before its first call. */
export async function testSyncServer(
  options: GameServerOptions = {},
  prepare: (nakama: Awaited<ReturnType<typeof scriptedNakama>>["nakama"]) => unknown = () => undefined,
  variables: Env = {},
) {
  const { nakama, env } = await scriptedNakama();
  prepare(nakama);
  const [infos, warnings]: string[][] = [[], []];
  const server = await startGameServer({
    env: { ...env, GAME_SERVER_ADDR: "127.0.0.1:0", ...variables },
    log: { info: (line) => void infos.push(line), warn: (line) => void warnings.push(line) },
    ownsProcess: false,
    ...options,
  });
  onTestFinished(() => server.close());
  const join = async (userId: string, gameId: string) => enter(server.gamePort, await nakama.seat(userId, gameId));
  return { nakama, server, infos, warnings, join };
}
