import { once } from "node:events";
import { UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { testGameServer } from "../../test/support/game-server.js";
import { PATIENTLY } from "../../test/support/odin.js";
import { holdTimers } from "../../test/support/timers.js";
import { CLOSE_CODES } from "./index.js";

test("a seated player is welcomed, and disconnected when the game ends", async () => {
  const { start, finish, join } = await testGameServer({ onPlayerConnected: (_, socket) => socket.send("{}") });
  await start("g1");
  const { welcome, closed } = await join("ann", "g1");
  expect(welcome).toEqual({
    type: "welcome",
    game_id: "g1",
    user_id: "ann",
    team: "red",
    seed: 1234,
    turn_order: ["bob", "ann"],
  });
  await finish("g1");
  expect(await closed).toBe(CLOSE_CODES.gameOver);
  await expect(join("ann", "g1")).rejects.toThrow("403");
});

test("a bad token gets 401, and a good one for something else 403", async () => {
  const { server, start, seat, connect } = await testGameServer({ rosterWaitSeconds: 0.1 });
  await start("g1");
  const claims = { sub: "ann", game_id: "g1", instance_id: String(server.id), exp: 2 ** 32 };
  const tokens = {
    none: "",
    junk: "junk",
    unsigned: new UnsecuredJWT(claims).encode(),
    otherKey: await seat("ann", "g1", {}, "other"),
    expired: await seat("ann", "g1", { exp: 1 }),
    endless: await seat("ann", "g1", { exp: undefined }),
    stranger: await seat("eve", "g1"),
    otherGame: await seat("ann", "g2"),
    otherServer: await seat("ann", "g1", { instance_id: "5" }),
  };
  const statuses = {};
  for (const [name, token] of Object.entries(tokens)) {
    statuses[name] = await connect(token).catch((error) => Number(/\d+/.exec(error.message)));
  }
  expect(statuses).toEqual({
    ...{ none: 401, junk: 401, unsigned: 401, otherKey: 401, expired: 401, endless: 401 },
    ...{ stranger: 403, otherGame: 403, otherServer: 403 },
  });
});

test("fault 12 of the guide: player_count follows the players, and a second connection counts once", async () => {
  const left = [];
  const { server, start, join } = await testGameServer({ onPlayerDisconnected: ({ userId }) => left.push(userId) });
  await start("g1");
  const first = await join("ann", "g1");
  await join("ann", "g1");
  expect(await first.closed).toBe(CLOSE_CODES.replaced);
  const bob = await join("bob", "g1");
  await expect.poll(() => server.metadata.player_count, PATIENTLY).toBe(2);
  bob.socket.close();
  await expect.poll(() => server.metadata.player_count, PATIENTLY).toBe(1);
  expect(left).toEqual(["bob"]);
});

test("a game ends a grace after its last player left; a return starts the grace anew", async () => {
  const grace = holdTimers(700_000);
  const { server, sdk, start, join } = await testGameServer({ emptyGraceSeconds: 700 });
  await start("g1");
  (await join("ann", "g1")).socket.close();
  await grace.started();
  await expect.poll(() => server.metadata, PATIENTLY).toMatchObject({ instance_state: "occupied", player_count: 0 });

  const back = await join("ann", "g1");
  expect(grace.count()).toBe(0);
  await expect.poll(() => server.metadata.player_count, PATIENTLY).toBe(1);
  back.socket.close();
  await grace.started();
  expect(sdk().game?.id).toBe("g1");
  await grace.expire();
  await expect.poll(() => server.metadata.last_outcome, PATIENTLY).toBe("abandoned");
});

test("a game that nobody joins ends, and the end of an old game does not touch the next", async () => {
  const games = [];
  const ended = [];
  const noShow = holdTimers(700_000);
  const { server, start, finish } = await testGameServer({
    noShowSeconds: 700,
    onGameStarted: (game) => games.push(game),
    onGameEnded: ({ id }, outcome) => ended.push(`${id} ${outcome}`),
  });
  await start("g1");
  await finish("g1");
  await start("g2");
  games[0].finish("late");
  expect([ended, noShow.count()]).toEqual([["g1 done"], 1]);
  await noShow.expire();
  await expect.poll(() => server.metadata.last_outcome, PATIENTLY).toBe("no_show");
  expect(ended).toEqual(["g1 done", "g2 no_show"]);
});

test("a player who stops answering pings is dropped, and one who answers stays", async () => {
  const left = [];
  const pings = holdTimers(700_000);
  const { start, join, seat, connect, sdk } = await testGameServer({
    pingSeconds: 700,
    onPlayerDisconnected: ({ userId }) => left.push(userId),
  });
  await start("g1");
  const ann = await join("ann", "g1");
  await connect(await seat("bob", "g1"), { autoPong: false });
  const answered = once(sdk().game.sockets.get("ann"), "pong");
  await pings.expire();
  await answered;
  expect(left).toEqual([]);
  await pings.expire();
  await expect.poll(() => left, PATIENTLY).toEqual(["bob"]);
  await ann.sync();
  expect([...sdk().game.sockets.keys()]).toEqual(["ann"]);
});

test("an oversized message ends that connection alone", async () => {
  const { start, join } = await testGameServer();
  await start("g1");
  const ann = await join("ann", "g1");
  ann.socket.send("x".repeat(100_000));
  expect(await ann.closed).toBe(1009);
  expect((await join("bob", "g1")).welcome).toMatchObject({ user_id: "bob" });
});

test("a server that closes tells its players, and does not call itself idle", async () => {
  const { sdk, server, start, join } = await testGameServer();
  await start("g1");
  const { closed } = await join("ann", "g1");
  await expect.poll(() => server.metadata.player_count, PATIENTLY).toBe(1);
  await sdk().close();
  expect(await closed).toBe(CLOSE_CODES.serverStopping);
  expect(server.metadata.instance_state).toBe("occupied");
});
