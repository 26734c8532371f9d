import { describe, expect, test, vi } from "vitest";
import { enter } from "../../../test/support/game-server.js";
import { PATIENTLY } from "../../../test/support/odin.js";
import { SERVER_TOKEN, testSyncServer } from "../../../test/support/sync-server.js";
import { holdTimers } from "../../../test/support/timers.js";
import { CLOSE_CODES, startGameServer } from "../index.js";
import { readSyncSettings } from "../settings.js";

const soon = (read) => expect.poll(read, PATIENTLY);
const finishesIn = ({ games }) => games.flatMap(({ game_id, finish }) => (finish ? [{ game_id, ...finish }] : []));

/** A server that has taken these games. No sync comes from the clock until the test calls `tick`. */
async function inGames(ids: string[], options = {}) {
  const period = holdTimers(700_000);
  const context = await testSyncServer({ capacity: Math.max(1, ids.length), ...options }, (nakama) => {
    for (const id of ids) nakama.offer(id);
  });
  await context.nakama.lastSync().toMatchObject({ games: ids.map((game_id) => ({ game_id })) });
  await period.started();
  return { ...context, period, tick: () => period.expire().then(period.started) };
}

describe("games", () => {
  test("it takes a game at once, reports who comes and goes, and otherwise calls when it was told to", async () => {
    const { nakama, server, join, tick } = await inGames(["g1"]);
    const common = { boot_id: nakama.syncs[0].boot_id, address: "127.0.0.1:30417", capacity: 1, stopping: false };
    expect(nakama.syncs).toEqual([
      { ...common, games: [] },
      { ...common, games: [{ game_id: "g1", connected: [], left: [] }] },
    ]);
    expect([server.controlPort, server.game.id, server.game.instanceId]).toEqual([0, "g1", "7"]);
    await tick();
    expect(nakama.syncs).toHaveLength(3);

    expect((await join("ann", "g1")).welcome).toMatchObject({ game_id: "g1", team: "red" });
    server.game.removePlayer("bob");
    await nakama.lastSync().toMatchObject({ games: [{ connected: ["ann"], left: ["bob"] }] });
    await expect(join("bob", "g1")).rejects.toThrow("403");
  });

  test("several games keep their players apart, and each ends by itself", async () => {
    const onGameEnded = vi.fn();
    const { nakama, server, join, tick } = await inGames(["g1", "g2", "g3"], { onGameEnded });
    const [first, second, third] = await Promise.all(["g1", "g2", "g3"].map((id) => join("ann", id)));
    expect([second.welcome.game_id, nakama.syncs[0].capacity]).toEqual(["g2", 3]);
    server.game.finish("ann wins", { scores: [3, 1] });
    expect(await first.closed).toBe(CLOSE_CODES.gameOver);
    await soon(() => nakama.syncs.flatMap(finishesIn)).toEqual([
      { game_id: "g1", outcome: "ann wins", result: { scores: [3, 1] } },
    ]);

    nakama.games.delete("g3");
    await tick();
    expect(await third.closed).toBe(CLOSE_CODES.gameOver);
    expect(onGameEnded.mock.calls.map(([{ id }, outcome]) => `${id} ${outcome}`)).toEqual([
      "g1 ann wins",
      "g3 cancelled",
    ]);
    expect(server.games.map(({ id, sockets }) => [id, sockets.size])).toEqual([["g2", 1]]);
  });

  test("a game that left the reply starts anew when it is offered again", async () => {
    const onGameStarted = vi.fn();
    const { nakama, server, tick } = await inGames(["g1"], { onGameStarted });
    nakama.games.clear();
    await tick();
    expect(server.games).toEqual([]);
    nakama.offer("g1");
    await tick();
    expect([server.game.id, onGameStarted.mock.calls.length]).toEqual(["g1", 2]);
  });

  test("changes during a call share the next one, and a reply that crosses a finish does not restart its game", async () => {
    const onGameStarted = vi.fn();
    const { nakama, server, period } = await inGames(["g1"], { onGameStarted });
    let release: () => void;
    nakama.intercept = () => new Promise((resolve) => (release = () => resolve(undefined)));
    await period.expire();
    await soon(() => nakama.syncs).toHaveLength(3);
    server.game.removePlayer("bob");
    server.game.finish("done");
    await fetch(`http://127.0.0.1:${server.gamePort}/ping`);
    expect(nakama.syncs).toHaveLength(3);
    nakama.intercept = () => undefined;
    release();
    await soon(() => nakama.games.size).toBe(0);
    expect(nakama.syncs.slice(3)).toMatchObject([{ games: [{ left: ["bob"], finish: { outcome: "done" } }] }]);
    expect(onGameStarted).toHaveBeenCalledTimes(1);
  });
});

describe("results", () => {
  const circular = { self: {} };
  circular.self = circular;

  test.each([
    ["over 64 KB", { text: "x".repeat(65_536) }],
    ["circular", circular],
    ["not an object", [1]],
  ])("one that is %s is left out, with a warning", async (why, result) => {
    const { nakama, server, warnings } = await inGames(["g1"]);
    server.game.finish("done", result);
    await soon(() => nakama.syncs.flatMap(finishesIn)).toEqual([{ game_id: "g1", outcome: "done" }]);
    expect(warnings).toEqual([expect.stringContaining(why)]);
  });

  test("a call carries one, and one that Nakama refuses costs the others nothing", async () => {
    const { nakama, server, warnings } = await inGames(["g1", "g2", "g3"]);
    nakama.intercept = (_, body) =>
      finishesIn(body)[0]?.result?.id === "g2" ? [400, { message: "invalid_argument: a bad result." }] : undefined;
    for (const game of server.games) game.finish("done", { id: game.id });
    await soon(() => nakama.games.size).toBe(0);
    expect(nakama.syncs.slice(2).map(finishesIn)).toEqual([
      [{ game_id: "g1", outcome: "done", result: { id: "g1" } }],
      [{ game_id: "g2", outcome: "done", result: { id: "g2" } }],
      [
        { game_id: "g2", outcome: "done" },
        { game_id: "g3", outcome: "done", result: { id: "g3" } },
      ],
    ]);
    expect(warnings).toEqual([expect.stringMatching(/g2 .* a bad result/)]);
  });
});

describe("when calls fail", () => {
  test.each([
    ["no answer", [0, ""], "gave no answer"],
    ["a proxy's page", [502, "<html>"], "answered 502"],
    ["an unlisted address", [404, { message: "not_found: ODIN lists no running server." }], "ODIN lists no"],
    ["another boot_id", [409, { message: "conflict: another boot_id holds the address." }], "holds the address"],
    ["a revoked token", [403, { message: "permission_denied: ODIN_SERVER_TOKEN is revoked." }], "is revoked"],
  ])("after %s it plays on, answers 503 to newcomers, and repeats a finish", async (_what, failure, logged) => {
    const { nakama, server, join, infos, warnings } = await inGames(["g1", "g2"]);
    const ann = await join("ann", "g1");
    nakama.intercept = () => failure;
    server.games[1].finish("done");
    await soon(() => nakama.syncs.flatMap(finishesIn).length).toBeGreaterThanOrEqual(2);
    await expect(join("bob", "g1")).rejects.toThrow(/^503 .*Try again/);
    await ann.sync();

    nakama.intercept = () => undefined;
    await soon(() => infos.at(-1)).toContain("takes this server's calls again");
    expect([[...nakama.games.keys()], server.game.sockets.size]).toEqual([["g1"], 1]);
    expect(warnings).toEqual([expect.stringContaining(logged)]);
    for (const secret of [SERVER_TOKEN, nakama.syncs[0].boot_id])
      expect([infos, warnings].join()).not.toContain(secret);
  });

  test("the waits double up to three seconds, less a random share", async () => {
    vi.spyOn(Math, "random").mockReturnValue(0.5);
    const waits = [187.5, 375, 750, 1500, 2250].map((ms) => holdTimers(ms));
    const { nakama } = await testSyncServer({}, (it) => (it.intercept = () => [503, ""]));
    for (const wait of [...waits, waits[4]]) await wait.expire();
    await soon(() => nakama.syncs).toHaveLength(7);
  });

  test("an address that is not listed yet is a warning only once it has lasted", async () => {
    const { infos, warnings } = await testSyncServer({ startTimeoutSeconds: 0.1 }, (nakama) => {
      nakama.intercept = () => [404, { message: "not_found: ODIN lists no running server." }];
    });
    await soon(() => warnings).toEqual([expect.stringContaining("ODIN lists no")]);
    expect(infos.at(-1)).toContain("ODIN lists no");
  });

  test("a token that Nakama does not know is a warning at once", async () => {
    const { warnings } = await testSyncServer({}, undefined, { ODIN_SERVER_TOKEN: "typo" });
    await soon(() => warnings).toEqual([expect.stringContaining("does not accept ODIN_SERVER_TOKEN")]);
  });

  test("an unhealthy server does not call until it is well", async () => {
    const onHealthCheck = vi.fn(() => false);
    const { nakama } = await testSyncServer({ onHealthCheck });
    await soon(() => onHealthCheck.mock.calls.length).toBeGreaterThanOrEqual(2);
    expect(nakama.syncs).toEqual([]);
    onHealthCheck.mockReturnValue(true);
    await soon(() => nakama.syncs).toHaveLength(1);
  });
});

describe("admission", () => {
  test("Nakama's refusal is the player's, and what cannot be a seat here costs no call", async () => {
    const { nakama, server, join } = await inGames(["g1"]);
    await expect(enter(server.gamePort, "garbage")).rejects.toThrow(/^401/);
    await expect(join("ann", "elsewhere")).rejects.toThrow(/^403/);
    expect(nakama.admissions).toEqual([]);
    const unknown = async (more) => enter(server.gamePort, await nakama.seat("ann", "g1", { isKnown: false, ...more }));
    await expect(unknown({})).rejects.toThrow(/^403 .*not a seat token/);
    await expect(unknown({ exp: 1 })).rejects.toThrow(/^401/);
  });

  test("a newcomer whom Nakama admits before the server has heard of them prompts a sync", async () => {
    const { nakama, join } = await inGames(["g1"]);
    nakama.offer("g1", { revision: 2, user_ids: ["ann", "cat"], teams: { blue: ["cat"] } });
    expect((await join("cat", "g1")).welcome).toMatchObject({ team: "blue" });
  });
});

test("a shutdown says so first, takes no new game, and finishes each game, even while unhealthy", async () => {
  let isWell = true;
  const onTerminate = vi.fn(() => soon(() => nakama.syncs.at(-1).stopping).toBe(true));
  const options = { capacity: 3, onTerminate, terminateSeconds: 60, onHealthCheck: () => isWell };
  const { nakama, server, join } = await inGames(["g1", "g2"], options);
  const { closed } = await join("ann", "g2");
  nakama.offer("g3");
  isWell = false;
  await server.shutdown();
  expect(onTerminate.mock.calls).toMatchObject([[{ id: "g1" }, [{ id: "g1" }, { id: "g2" }]]]);
  expect([await closed, [...nakama.games.keys()]]).toEqual([CLOSE_CODES.serverStopping, ["g3"]]);
  expect(nakama.syncs.flatMap(finishesIn).map(({ outcome }) => outcome)).toEqual(Array(2).fill("server_stopping"));
});

test("GET /ping answers any origin, and other requests are told how to connect", async () => {
  const { server } = await testSyncServer();
  const reply = await fetch(`http://127.0.0.1:${server.gamePort}/ping?n=1`);
  expect([reply.status, Object.fromEntries(reply.headers)]).toMatchObject([
    204,
    { "access-control-allow-origin": "*", "timing-allow-origin": "*", "cache-control": "no-store" },
  ]);
  expect((await fetch(`http://127.0.0.1:${server.gamePort}/pings`)).status).toBe(426);
});

describe("settings", () => {
  const FOUR = {
    NAKAMA_URL: "http://127.0.0.1:1",
    ODIN_SERVER_TOKEN: "t",
    ODIN_PUBLIC_IP: "::1",
    ODIN_PUBLIC_PORT: "5",
  };

  test("with none, the error names the four variables", async () => {
    const error = await startGameServer({ env: {}, ownsProcess: false }).catch(({ message }) => message);
    expect(error.match(/\w+(?= is missing)/g)).toEqual(Object.keys(FOUR));
    expect(error).not.toContain("ODIN_API_TOKEN");
  });

  test("the four are enough, and a malformed one is named and not quoted", () => {
    expect(readSyncSettings(FOUR)).toMatchObject({ address: "[::1]:5", listen: { port: 7777 } });
    for (const name of Object.keys(FOUR)) {
      const read = () => readSyncSettings({ ...FOUR, [name]: "secret value" });
      expect(read).toThrow(`${name} must be`);
      expect(read).not.toThrow("secret");
    }
  });

  test("a server token wins over an ODIN token", async () => {
    const { nakama } = await testSyncServer({}, undefined, { ODIN_API_TOKEN: "t", ODIN_API_URL: "http://127.0.0.1:1" });
    await soon(() => nakama.syncs).toHaveLength(1);
  });

  test.each([0, 1.5, 101])("a capacity of %s is refused", async (capacity) => {
    await expect(startGameServer({ env: FOUR, capacity, ownsProcess: false })).rejects.toThrow("capacity must be");
  });
});
