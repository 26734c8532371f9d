import { expect, test } from "vitest";
import { CLOSE_CODES } from "../../sdk/server/index.js";
import { runCli } from "../support/cli.js";
import { enter, sdkProgram } from "../support/game-server.js";
import { eventually, gameIn, ownStack, type Stack, sharedStack } from "../support/stack.js";

const shared = sharedStack({ fleet: { seat_seconds: 600 } });

const cli = (stack: Stack, line: string) =>
  runCli(line.split(" "), { NAKAMA_URL: `http://127.0.0.1:${stack.host.port}`, NAKAMA_HTTP_KEY: stack.host.httpKey });

/** The SDK with the four variables alone, and a token from the command. */
async function sdkServer(options = {}, stack = shared, name = "fleet-1") {
  const ODIN_SERVER_TOKEN = (await cli(stack, `token ${name}`)).stdout;
  const { program, ...rest } = sdkProgram(options);
  const NAKAMA_URL = `http://127.0.0.1:${stack.host.port}`;
  const server = await stack.odin.addServer({
    ports: ["game_port"],
    program: ({ ODIN_PUBLIC_IP, ODIN_PUBLIC_PORT, GAME_SERVER_ADDR }) =>
      program({ NAKAMA_URL, ODIN_SERVER_TOKEN, ODIN_PUBLIC_IP, ODIN_PUBLIC_PORT, GAME_SERVER_ADDR }),
  });
  return { server, ...rest };
}

async function connect(bot) {
  const game = await gameIn(bot, "ACTIVE");
  const again = (token = game.seat_token) => enter(game.connection_info.port, token);
  return { ...(await again()), game, again };
}

test("a server plays two games at once, takes a third when one finishes, and ends the rest as it stops", async () => {
  const { server, sdk, warnings } = await sdkServer({ capacity: 2 });
  const [ann] = await shared.pair();
  const first = await connect(ann);
  const [bob] = await shared.pair();
  const second = await connect(bob);
  expect(sdk().games.map(({ id }) => id)).toEqual([first.game.game_id, second.game.game_id]);
  await expect(first.again(`${first.game.seat_token}x`)).rejects.toThrow(/^403/);
  await eventually(() => server.metadata.instance_state).toBe("occupied");

  const [cat] = await shared.pair();
  sdk().game.finish("ann wins", { data: { moves: 31 } });
  expect(await gameIn(ann, "ENDED")).toMatchObject({ reason: "finished", outcome: "ann wins" });
  const third = await connect(cat);
  await sdk().shutdown();
  expect([await first.closed, await third.closed]).toEqual([CLOSE_CODES.gameOver, CLOSE_CODES.serverStopping]);
  for (const bot of [bob, cat]) expect(await gameIn(bot, "ENDED")).toMatchObject({ outcome: "server_stopping" });
  await eventually(() => server.metadata.instance_state).toBe("stopping");
  expect(warnings).toEqual([]);
});

test("a manual backfill replaces a leaver, and reaches the roster hook, as does its cancellation", async () => {
  const changes = [];
  const { sdk } = await sdkServer({
    onRosterChanged: ({ joined, left, reason, backfillTicketId }) =>
      changes.push([joined.length, left.length, reason, backfillTicketId]),
  });
  const [ann, bob] = await shared.pair();
  const [, leaver] = await Promise.all([connect(ann), connect(bob)]);
  const { game } = sdk();
  await expect(game.requestBackfill()).rejects.toMatchObject({ reason: "no_capacity" });
  game.removePlayer(bob.userId);
  const cancelled = await game.requestBackfill();
  await expect(leaver.again()).rejects.toThrow(/^403/);
  await game.stopBackfill();
  const filled = await game.requestBackfill();

  const cat = await shared.player();
  await cat.rpc("odin_ticket_start", { queue: "duel" });
  expect((await connect(cat)).welcome).toMatchObject({ game_id: game.id, team: leaver.welcome.team });
  expect(changes).toEqual([
    [0, 1, "ROSTER_CHANGED", undefined],
    [0, 0, "BACKFILL_CANCELLED", cancelled],
    [1, 0, "MATCHMAKING_DATA_UPDATED", filled],
  ]);
});

test("a result that Nakama cannot store does not keep its game from ending", async () => {
  const { sdk } = await sdkServer();
  const [ann] = await shared.pair();
  await connect(ann);
  sdk().game.finish("a\0b\uD800c", { data: "a\0b" });
  expect(await gameIn(ann, "ENDED")).toMatchObject({ reason: "finished" });
});

test("a failing health check loses the game, and the server plays again once it is well", async () => {
  let isWell = true;
  await sdkServer({ onHealthCheck: () => isWell });
  const [ann] = await shared.pair();
  const { closed } = await connect(ann);
  isWell = false;
  await shared.reconfigure({ fleet: { heartbeat_timeout_seconds: 1 } });
  expect(await gameIn(ann, "ENDED")).toMatchObject({ reason: "heartbeat_lost" });
  await shared.reconfigure();
  isWell = true;
  expect(await closed).toBe(CLOSE_CODES.gameOver);
  await connect((await shared.pair())[0]);
});

test("`token --revoke` shuts a server out, whose log says so and whose players are not blamed", async () => {
  const { warnings } = await sdkServer({}, shared, "leaked");
  const [ann] = await shared.pair();
  const { again } = await connect(ann);
  expect(await cli(shared, "token leaked --revoke")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Revoked/),
  });
  await expect(again()).rejects.toThrow(/^503/);
  await eventually(() => warnings.join()).toContain("ODIN_SERVER_TOKEN is revoked");
  for (const [line, why] of [
    ["token leaked --revoke", /^not_found: /],
    ["token no/good", /^invalid_argument: /],
  ])
    expect(await cli(shared, line)).toEqual({ status: 1, stdout: "", stderr: expect.stringMatching(why) });
});

test("games go on through a restart of Nakama, which then hears of one that finished meanwhile", async () => {
  const stack = await ownStack();
  const { sdk } = await sdkServer({ capacity: 2 }, stack);
  const [ann] = await stack.pair();
  await connect(ann);
  const [bob] = await stack.pair();
  const playing = await connect(bob);
  await stack.host.kill();
  sdk().game.finish("ann wins");
  await expect(playing.again()).rejects.toThrow(/^503/);
  await stack.host.start();
  const gameOf = async ({ userId }) => (await stack.admin("odin_player_get", { user_id: userId })).game;
  await eventually(() => gameOf(ann)).toMatchObject({ state: "ENDED", outcome: "ann wins" });
  expect((await gameOf(bob)).state).toBe("ACTIVE");
  await playing.again();
  expect(await playing.closed).toBe(CLOSE_CODES.replaced);
});
