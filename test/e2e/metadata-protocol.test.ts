import { execFileSync } from "node:child_process";
import { decodeJwt, jwtVerify } from "jose";
import { Webhook } from "standardwebhooks";
import { describe, expect, test } from "vitest";
import { commandProgram } from "../../sandbox/odin/index.js";
import { visitorsOf } from "../support/game-server.js";
import { enterByLine, hasPython, jsonIn, PYTHON_FOLDER, shape } from "../support/protocol.js";
import { scriptedServer } from "../support/scripted-server.js";
import { eventually, gameIn, sharedStack } from "../support/stack.js";

const [vectors] = jsonIn("docs/metadata-protocol.md");
const [briefing] = jsonIn("docs/protocol.md")[1].games;

const stack = sharedStack({ emulator: { token: vectors.api_token } });

/** What the module sends, in the form of the page's vectors. */
async function realOutput() {
  const script = scriptedServer(() => 200);
  await stack.server(script.spec);
  const { seat_token } = await gameIn((await stack.pair())[0], "ACTIVE");
  const [{ raw, headers }] = script.calls;
  return {
    ...vectors,
    webhook_id: headers["webhook-id"],
    webhook_timestamp: headers["webhook-timestamp"],
    body: raw,
    webhook_signature: headers["webhook-signature"],
    seat_token,
    seat_claims: decodeJwt(seat_token),
  };
}

test("the module signs as the vectors are signed, with their key, and sends what the page shows", async () => {
  const real = await realOutput();
  const key = Buffer.from(vectors.signing_key);
  for (const sample of [vectors, real]) {
    const at = new Date(Number(sample.webhook_timestamp) * 1000);
    expect(new Webhook(key, { format: "raw" }).sign(sample.webhook_id, at, sample.body)).toBe(sample.webhook_signature);
    expect((await jwtVerify(sample.seat_token, key, { currentDate: at })).payload).toEqual(sample.seat_claims);
  }
  const handOver = JSON.parse(real.body);
  expect(real.seat_token.split(".")[0]).toBe(vectors.seat_token.split(".")[0]);
  expect(shape(real.seat_claims)).toEqual(shape(vectors.seat_claims));
  expect(shape(handOver)).toEqual({ ...shape(briefing), nakama_token: "string", heartbeat_seconds: "number" });
  expect(shape(handOver.players[0])).toEqual(shape(briefing.players[0]));
});

describe.skipIf(!hasPython)("the Python server", () => {
  test("reproduces the vectors and the module's output, and refuses an expired or foreign token", async () => {
    const code = `
import json, sys, metadata_server as server
it = json.loads(sys.stdin.buffer.read())
key, token, now = server.default_key(it["api_token"]), it["seat_token"], int(it["webhook_timestamp"])
signature = server.signature(key, it["webhook_id"], now, it["body"].encode())
seats = [server.seat_claims(*args) for args in [(key, token, now), (key, token, now + 3600), ("other", token, now)]]
print(json.dumps([key, signature, *seats]))`;
    for (const sample of [vectors, await realOutput()]) {
      const printed = execFileSync("python3", ["-B", "-c", code], {
        cwd: PYTHON_FOLDER,
        input: JSON.stringify(sample),
      });
      const { signing_key, webhook_signature, seat_claims } = sample;
      expect(JSON.parse(String(printed))).toEqual([signing_key, webhook_signature, seat_claims, null, null]);
    }
  });

  test("hosts a game with a leaver and a newcomer, then a second that SIGTERM ends", async () => {
    const program = commandProgram("python3", ["-B", "metadata_server.py"], { cwd: PYTHON_FOLDER });
    const server = await stack.odin.addServer({
      program,
      idVariable: "ODIN_SERVICE_ID",
      env: { NAKAMA_URL: `http://127.0.0.1:${stack.host.port}` },
    });
    const enter = (token) => enterByLine(server.publishedPort("game_port"), token);
    const bots = await stack.pair();
    const games = await Promise.all(bots.map((bot) => gameIn(bot, "ACTIVE")));
    const [ann, bob] = await Promise.all(games.map(({ seat_token }) => enter(seat_token)));
    expect(ann.heard).toMatchObject([{ type: "welcome", user_id: bots[0].userId, seed: games[0].seed }]);
    const finish = JSON.stringify({ match_id: games[0].game_id, outcome: "forged" });
    expect((await visitorsOf(server, "another key").post("/match/finish", finish)).status).toBe(401);
    bob.say("e4");
    await eventually(() => ann.heard[1]).toEqual({ type: "message", from: bots[1].userId, data: "e4" });

    bob.say("leave");
    await eventually(async () => (await bots[1].rpc("odin_game_get", {})).game).toBeNull();
    expect((await enter(games[1].seat_token)).heard).toEqual([]);
    const { userId } = await stack.player();
    const { session_info } = await stack.admin("odin_fleet_join", { id: String(server.id), user_ids: [userId] });
    (await enter(session_info[0].session_id)).say("resign");
    expect(await gameIn(bots[0], "ENDED")).toMatchObject({ reason: "finished", outcome: `${userId} resigned` });

    const [next] = await stack.pair();
    await gameIn(next, "ACTIVE");
    const stopped = fetch(`${stack.odin.url}/v1/services/${server.id}/stop`, {
      method: "POST",
      headers: { Authorization: `Bearer ${stack.odin.token}` },
    });
    expect((await stopped).status).toBe(202);
    expect(await gameIn(next, "ENDED")).toMatchObject({ outcome: "server_stopping" });
    expect(server.metadata.instance_state).toBe("stopping");
  });
});
