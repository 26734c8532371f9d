import { expect, test } from "vitest";
import { commandProgram } from "../../sandbox/odin/index.js";
import { syncVariables } from "../../sandbox/odin/programs.js";
import { enterByLine, hasPython, jsonIn, PYTHON_FOLDER, shape } from "../support/protocol.js";
import { eventually, gameIn, sharedStack } from "../support/stack.js";

const [syncRequest, syncReply, admitRequest, admitReply] = jsonIn("docs/protocol.md");

const stack = sharedStack();
const variables = () => syncVariables({ url: `http://127.0.0.1:${stack.host.port}`, httpKey: stack.host.httpKey });

test("the page's requests host a game, and the replies are as it shows", async () => {
  const { NAKAMA_URL, ODIN_SERVER_TOKEN } = await variables();
  const server = await stack.server({ program: null, ports: ["game_port"] });
  const call = async (id, request) => {
    const body = JSON.stringify({ ...request, address: `127.0.0.1:${server.publishedPort("game_port")}` });
    const headers = { Authorization: `Bearer ${ODIN_SERVER_TOKEN}` };
    return (await fetch(`${NAKAMA_URL}/v2/rpc/${id}?unwrap`, { method: "POST", headers, body })).json();
  };
  const [ann] = await stack.pair();
  await eventually(async () => (await call("odin_server_sync", syncRequest)).games).toHaveLength(1);
  const reply = await call("odin_server_sync", syncRequest);
  const [[briefing], [shown]] = [reply.games, syncReply.games];
  expect([reply, briefing, briefing.players[0]].map(shape)).toEqual([syncReply, shown, shown.players[0]].map(shape));

  await call("odin_server_sync", { ...syncRequest, games: [{ ...syncRequest.games[0], game_id: briefing.match_id }] });
  const { seat_token } = await gameIn(ann, "ACTIVE");
  const admitted = await call("odin_server_admit", { ...admitRequest, seat_token });
  expect([shape(admitted), admitted.user_id]).toEqual([shape(admitReply), ann.userId]);
});

test.skipIf(!hasPython)("the Python server, with the four variables alone, hosts two games at once", async () => {
  const python = commandProgram("python3", ["-B", "server.py"], { cwd: PYTHON_FOLDER });
  const env = { ...(await variables()), GAME_CAPACITY: "2" };
  let running: Awaited<ReturnType<typeof python>>;
  const server = await stack.odin.addServer({
    ports: ["game_port"],
    program: async ({ ODIN_PUBLIC_IP, ODIN_PUBLIC_PORT }) =>
      (running = await python({ ...env, ODIN_PUBLIC_IP, ODIN_PUBLIC_PORT })),
  });
  const enter = (token) => enterByLine(server.publishedPort("game_port"), token);
  const bots = await stack.pair();
  const games = await Promise.all(bots.map((bot) => gameIn(bot, "ACTIVE")));
  const [other] = await stack.pair();
  await gameIn(other, "ACTIVE");

  const [ann, bob] = await Promise.all(games.map(({ seat_token }) => enter(seat_token)));
  expect(ann.heard).toMatchObject([{ type: "welcome", user_id: bots[0].userId, seed: games[0].seed }]);
  expect((await enter(`${games[0].seat_token}x`)).heard).toEqual([]);
  bob.say("e4");
  await eventually(() => ann.heard[1]).toEqual({ type: "message", from: bots[1].userId, data: "e4" });

  bob.say("leave");
  await eventually(async () => (await bots[1].rpc("odin_game_get", {})).game).toBeNull();
  expect((await enter(games[1].seat_token)).heard).toEqual([]);
  const { userId } = await stack.player();
  const seat = { id: String(server.id), game_id: games[0].game_id, user_ids: [userId] };
  (await enter((await stack.admin("odin_fleet_join", seat)).session_info[0].session_id)).say("resign");
  expect(await gameIn(bots[0], "ENDED")).toMatchObject({ reason: "finished", outcome: `${userId} resigned` });

  await running.stop();
  expect(await gameIn(other, "ENDED")).toMatchObject({ outcome: "server_stopping" });
});
