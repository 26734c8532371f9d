import { randomUUID } from "node:crypto";
import { afterEach, describe, expect, inject, test } from "vitest";
import { callRpc } from "../../sandbox/bot.js";
import { longTestOnOneHost } from "../support/long.js";
import { DUEL, eventually, gameIn, sharedStack, teams } from "../support/stack.js";
import { syncCaller } from "../support/sync-caller.js";

const stack = sharedStack({
  queues: {
    duel: { rule_set: DUEL },
    open: { rule_set: teams([2, 3]) },
    automatic: { rule_set: teams([2, 3]), backfill: "automatic" },
    idle_only: { rule_set: DUEL, servers: { Metadata: { instance_state: "idle" } } },
  },
});

afterEach(async () => {
  for (const { key } of await stack.live("odin_games")) await stack.admin("odin_game_end", { game_id: key });
});

/** A server that has taken a game, whose players have heard. */
async function playing({ queue = "duel", ...options } = {}) {
  const server = await syncCaller(stack, options);
  const bots = await stack.pair(queue);
  const { match_id: game_id } = await server.offer();
  const report = { game_id, connected: bots.map((bot) => bot.userId) };
  await server.sync([report]);
  return { server, bots, report, game: await gameIn(bots[0], "ACTIVE") };
}

const stateOf = (server) => () => server.server.metadata.instance_state;
const stored = async () => [await stack.stored("odin_claims"), await stack.stored("odin_games")];
const outlast = (seconds) => stack.reconfigure({ fleet: { heartbeat_timeout_seconds: seconds } });

describe("a game on a sync server", () => {
  test("starts when the server lists it, admits its players, and ends with its result", async () => {
    const server = await syncCaller(stack);
    expect(await server.sync()).toMatchObject({ instance_id: server.id, games: [] });
    await eventually(stateOf(server)).toBe("idle");
    const [ann, bob] = await stack.pair("duel", { attributes: { level: 3 } });
    const briefing = await server.offer();
    expect(briefing.players).toContainEqual({
      user_id: ann.userId,
      team: expect.any(String),
      attributes: { level: 3 },
    });
    expect((await ann.rpc("odin_game_get", {})).game.state).toBe("PLACING");

    const game_id = briefing.match_id;
    await server.sync([{ game_id, connected: [] }]);
    const game = await gameIn(ann, "ACTIVE");
    expect(`${game.connection_info.ip_address}:${game.connection_info.port}`).toBe(server.address);
    const { team } = game.players.find(({ user_id }) => user_id === ann.userId);
    expect(await server.admit(game.seat_token)).toEqual({ game_id, user_id: ann.userId, team });
    await eventually(stateOf(server)).toBe("occupied");

    const finish = { outcome: "red wins", result: { data: { turns: 9 } } };
    expect((await server.sync([{ game_id, connected: [], finish }])).games).toEqual([]);
    const ended = await gameIn(bob, "ENDED");
    expect(ended).toMatchObject({ reason: "finished", ...finish });
    await server.sync([{ game_id, connected: [], finish: { outcome: "blue wins" } }]);
    expect((await bob.rpc("odin_game_get", {})).game).toEqual(ended);
    await eventually(stateOf(server)).toBe("idle");
    await expect(server.admit(game.seat_token)).rejects.toThrow(/^permission_denied/);
  });

  test("is followed by the next while ODIN takes no call at all", async () => {
    const { server, report } = await playing({ queue: "idle_only" });
    await eventually(async () => (await stack.stored("odin_servers"))[0].value.instance.metadata.instance_state).toBe(
      "occupied",
    );
    stack.inject({ times: Infinity, effect: { status: 500 } });
    const [next] = await stack.pair("idle_only");
    await server.sync([{ ...report, finish: {} }]);
    await server.sync([{ game_id: (await server.offer()).match_id }]);
    await gameIn(next, "ACTIVE");
  });

  longTestOnOneHost(
    "is placed when ODIN's list has been out of reach for too long to trust",
    async () => {
      const [server, other] = [await syncCaller(stack), await stack.server()];
      stack.inject({ times: Infinity, effect: { status: 500 } });
      const age = async () =>
        (await server.sync()) && Date.now() - Date.parse((await stack.status()).fleet.refresh_time);
      await eventually(age, 50_000).toBeGreaterThan(32_000);
      const [bot] = await stack.pair();
      await server.sync([{ game_id: (await server.offer()).match_id }]);
      expect((await gameIn(bot, "ACTIVE")).instance_id).toBe(server.id);
      expect(
        stack.odin.requests.filter(({ path, at }) => path.includes(`/${other.id}/`) && at > Date.now() - 20_000),
      ).toEqual([]);
    },
    90_000,
  );

  test("is not written by a call that changes nothing", async () => {
    const { server, report } = await playing();
    await server.sync([report]);
    const before = await stored();
    for (let call = 0; call < 5; call++) await server.sync([report]);
    expect(await stored()).toEqual(before);
  });

  test("outlasts a late call that lacks it, and is lost when every call does", async () => {
    const { server, bots, report } = await playing();
    expect((await server.sync([])).games).toHaveLength(1);
    expect((await server.sync([report])).games).toHaveLength(1);
    await outlast(1);
    await eventually(async () => (await server.sync([])).games).toEqual([]);
    expect((await gameIn(bots[0], "ENDED")).reason).toBe("heartbeat_lost");
  });

  test("frees the seat of a leaver, and is backfilled", async () => {
    const { server, bots, report } = await playing({ queue: "open" });
    const asking = { game_id: report.game_id, connected: [bots[0].userId], left: [bots[1].userId], backfill: true };
    const [briefing] = (await server.sync([asking])).games;
    expect(briefing).toMatchObject({ user_ids: [bots[0].userId], backfill_ticket_id: expect.any(String) });
    expect((await server.sync([asking])).games).toEqual([briefing]);
    const newcomer = await stack.player();
    await newcomer.rpc("odin_ticket_start", { queue: "open" });
    const { seat_token } = await gameIn(newcomer, "ACTIVE");
    expect((await server.admit(seat_token)).user_id).toBe(newcomer.userId);
    const [filled] = (await server.sync([{ ...asking, backfill: false }])).games;
    expect(filled.user_ids).toEqual([bots[0].userId, newcomer.userId]);
    expect(filled).not.toHaveProperty("backfill_ticket_id");
  });

  test("is not filled automatically once its server is stopping", async () => {
    const { server, report } = await playing({ queue: "automatic" });
    expect((await server.sync([report], { stopping: true })).games[0]).toHaveProperty("backfill_ticket_id");
    await (await stack.player()).rpc("odin_ticket_start", { queue: "automatic" });
    await eventually(async () => (await server.sync([report])).games[0].backfill_ticket_id).toBeUndefined();
    expect((await server.sync([report])).games[0].user_ids).toHaveLength(2);
  });

  test("says why it cannot be backfilled", async () => {
    const { server, report } = await playing();
    expect((await server.sync([{ ...report, backfill: true }])).games[0].backfill_refusal).toMatch(/no free seat/);
  });

  test("loses the seat of a player who never comes", async () => {
    await stack.reconfigure({ fleet: { seat_seconds: 1, heartbeat_timeout_seconds: 3 } });
    const { server, bots, report } = await playing();
    const lone = { ...report, connected: [bots[0].userId] };
    await eventually(async () => (await server.sync([lone])).games[0].user_ids).toEqual([bots[0].userId]);
  });

  test("leaves the reply when an admin ends it", async () => {
    const { server, report } = await playing();
    await stack.admin("odin_game_end", { game_id: report.game_id });
    expect((await server.sync([report])).games).toEqual([]);
    expect((await stack.status()).fleet.slots).toEqual({ total: 1, used: 0, free: 1 });
  });

  test("that an admin ends does not make the next game wait for its server's next call", async () => {
    await outlast(600);
    const { report } = await playing();
    const other = await syncCaller(stack);
    await other.sync();
    await stack.admin("odin_game_end", { game_id: report.game_id });
    await stack.pair();
    await other.offer();
  });

  test("goes to another server if the first does not take it", async () => {
    await stack.reconfigure({ fleet: { hand_over_timeout_seconds: 0.3, set_aside_seconds: 60 } });
    const deaf = await syncCaller(stack);
    const [bot] = await stack.pair();
    const { match_id } = await deaf.offer();
    await eventually(async () => (await deaf.sync()).games).toEqual([]);
    expect((await deaf.sync([{ game_id: match_id }])).games).toEqual([]);
    expect((await stack.status()).unusable_servers).toMatchObject([
      { id: deaf.id, reason: expect.stringMatching(/set aside/) },
    ]);
    await stack.reconfigure();
    const other = await stack.server();
    expect((await gameIn(bot, "ACTIVE")).instance_id).toBe(String(other.id));
  });
});

describe("capacity", () => {
  test("the fullest server is filled first, and never past its capacity", async () => {
    const servers = [await syncCaller(stack, { capacity: 3 }), await syncCaller(stack, { capacity: 3 })];
    for (const server of servers) await server.sync();
    const create = () => stack.admin("odin_fleet_create", { max_players: 2, user_ids: [randomUUID()] });
    const counts = async () =>
      (await Promise.all(servers.map((it) => it.sync()))).map(({ games }) => games.length).sort();
    await Promise.all([create(), create(), create(), create()]);
    await eventually(counts).toEqual([1, 3]);
    await Promise.all([create(), create(), create()]);
    await eventually(counts).toEqual([3, 3]);
    const { fleet, servers: listed } = await stack.admin("odin_status", { servers: true });
    expect(fleet.slots).toEqual({ total: 6, used: 6, free: 0 });
    expect(listed[0]).toMatchObject({ protocol: "sync", capacity: 3, usable: false, state: "busy" });
    const join = { id: servers[0].id, user_ids: [randomUUID()] };
    await expect(stack.admin("odin_fleet_join", join)).rejects.toThrow(/runs 3 games/);
    const [game_id] = listed[0].game_ids;
    await servers[0].sync([{ game_id }]);
    expect((await stack.admin("odin_fleet_join", { ...join, game_id })).session_info).toHaveLength(1);
  });

  test.each(["draining", "stopping"])("a server that is %s keeps its game and gets no other", async (how) => {
    const { server, report } = await playing({ capacity: 2 });
    if (how === "draining") await stack.admin("odin_fleet_drain", { id: server.id });
    await server.sync([report], { stopping: how === "stopping" });
    const other = await stack.server();
    const [bot] = await stack.pair();
    expect((await gameIn(bot, "ACTIVE")).instance_id).toBe(String(other.id));
    expect((await server.sync([report])).games).toHaveLength(1);
    await expect(stack.admin("odin_fleet_delete", { id: server.id })).rejects.toThrow(/occupied/);
    await server.sync([{ ...report, finish: {} }]);
    await eventually(stateOf(server)).toBe(how === "draining" ? "idle" : "stopping");
  });

  test("a forced delete ends every game", async () => {
    const { server, bots, report } = await playing({ capacity: 2 });
    const [later] = await stack.pair();
    await server.sync([report, { game_id: (await server.offer([report])).match_id }]);
    await stack.admin("odin_fleet_delete", { id: server.id, force: true });
    for (const bot of [bots[0], later]) expect((await gameIn(bot, "ENDED")).reason).toBe("deleted");
    await eventually(() => server.server.status).toBe("stopped");
  });
});

describe("how often a server calls", () => {
  test("one idle server is next in line, and the others call seldom", async () => {
    const location = { city: "quiet", country: "de", continent: "europe" };
    const servers = [];
    for (let count = 0; count < 4; count++) servers.push(await syncCaller(stack, { location }));
    const periods = async () => {
      await Promise.all(servers.map((it) => it.sync()));
      const claims = (await stack.stored("odin_claims")).filter(({ key }) => servers.some(({ id }) => id === key));
      return claims.map(({ value }) => value.sync.period).sort((a, b) => a - b);
    };
    await eventually(periods).toEqual([250, 2000, 2000, 2000]);
  });
});

describe("who may call", () => {
  test("another boot_id is refused while the first calls, and takes over once that is silent", async () => {
    const { server, bots, report, game } = await playing();
    const next = await syncCaller(stack, { server: server.server });
    await expect(next.sync([{ ...report, finish: {} }])).rejects.toThrow(/^conflict/);
    await expect(next.admit(game.seat_token)).rejects.toThrow(/^permission_denied/);
    await outlast(1);
    expect((await server.sync([report])).games).toHaveLength(1);
    await eventually(() => next.sync().catch(String)).toMatchObject({ games: [] });
    expect((await gameIn(bots[0], "ENDED")).reason).toBe("server_restarted");
    await stack.reconfigure();
    await next.sync();
    await expect(server.sync([report])).rejects.toThrow(/^conflict/);
    const shown = JSON.stringify([
      await stored(),
      await stack.admin("odin_status", { servers: true }),
      stack.host.log(),
      stack.odin.requests,
    ]);
    for (const secret of [server.boot_id, next.boot_id, server.token]) expect(shown).not.toContain(secret);
  });

  test("a silent server gets no game, and a build that does not sync can take its place", async () => {
    await outlast(1);
    const server = await syncCaller(stack);
    await server.sync();
    await eventually(stateOf(server)).toBe("silent");
    expect((await stack.status()).unusable_servers[0].reason).toMatch(/stopped calling/);
    server.server.setMetadata({ instance_state: "idle" });
    const [bot] = await stack.pair();
    expect((await gameIn(bot, "ACTIVE")).instance_id).toBe(server.id);
  });

  test("an address that ODIN does not list is not found", async () => {
    const server = await syncCaller(stack);
    await expect(server.sync([], { address: "127.0.0.1:1" })).rejects.toThrow(/^not_found.*ODIN_PUBLIC_PORT/);
    await expect(server.sync([], { address: "7777" })).rejects.toThrow(/^invalid_argument: address/);
  });

  test("a token opens two RPCs, and none once it is revoked", async () => {
    const { token } = await stack.admin("odin_fleet_token", { name: "old" });
    const server = await syncCaller(stack, { token });
    await server.sync();
    const refusesOthers = async () => {
      for (const id of [
        "odin_status",
        "odin_fleet_token",
        "odin_ticket_start",
        "odin_server_finish",
        "odin_queue_list",
      ])
        await expect(callRpc(stack.host, `Bearer ${token}`, id, {})).rejects.toThrow(/^permission_denied/);
    };
    await refusesOthers();
    await stack.admin("odin_fleet_token", { name: "old", revoke: true });
    await expect(stack.admin("odin_fleet_token", { name: "old", revoke: true })).rejects.toThrow(/^not_found/);
    await stack.admin("odin_fleet_token", { name: "old" });
    await expect(server.sync()).rejects.toThrow(/^permission_denied.*revoked/);
    await refusesOthers();
  });

  test.runIf(inject("host") === "nakama")("a token that is logged out takes no other with it", async () => {
    const [thief, other] = [await syncCaller(stack), await syncCaller(stack)];
    const logOut = (body) =>
      fetch(`http://127.0.0.1:${stack.host.port}/v2/session/logout`, {
        method: "POST",
        headers: { authorization: `Bearer ${thief.token}` },
        body: JSON.stringify(body),
      });
    for (const body of [{}, { token: thief.token }]) expect((await logOut(body)).status).toBe(200);
    await expect(thief.sync()).rejects.toMatchObject({ status: 401 });
    expect((await other.sync()).instance_id).toBe(other.id);
  });

  test("a payload that is not JSON is not quoted, since it holds the boot_id", async () => {
    const { token, boot_id } = await syncCaller(stack);
    await expect(callRpc(stack.host, `Bearer ${token}`, "odin_server_sync", `{"boot_id":"${boot_id}"`)).rejects.toThrow(
      /must be a JSON object\.$/,
    );
  });

  test("a player cannot pass for a server by the vars of their session", async () => {
    const { boot_id, address } = await syncCaller(stack);
    for (const vars of [undefined, { odin_server_token: "test" }])
      await expect((await stack.player(vars)).rpc("odin_server_sync", { boot_id, address })).rejects.toThrow(
        /^permission_denied/,
      );
  });

  test("a seat opens only its own server, and only as it was signed", async () => {
    const { server, game } = await playing();
    const other = await syncCaller(stack);
    await other.sync();
    await expect(other.admit(game.seat_token)).rejects.toThrow(/does not run/);
    const [header, claims, signature] = game.seat_token.split(".");
    const forged = Buffer.from(
      Buffer.from(claims, "base64url")
        .toString()
        .replace(/"exp":\d/, '"exp":9'),
    ).toString("base64url");
    for (const token of ["", "x", `${header}.${claims}.`, `${header}.${forged}.${signature}`])
      await expect(server.admit(token)).rejects.toThrow(/^permission_denied/);
  });

  test("a result that is too large is refused, and the game can still end", async () => {
    const { server, report } = await playing();
    const result = { data: "x".repeat(70_000) };
    await expect(server.sync([{ ...report, finish: { result } }])).rejects.toThrow(/over 64 KB/);
    expect(
      (await server.sync([{ ...report, left: null, finish: { outcome: null } }], { stopping: null })).games,
    ).toEqual([]);
  });
});
