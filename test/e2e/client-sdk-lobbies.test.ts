import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import * as sdk from "../../sdk/client/index.js";
import {
  clientFor,
  clients,
  dropSocket,
  failureOf,
  NO_POLLING,
  NO_SOCKET,
  next,
  record,
  throughNetwork,
} from "../support/client-sdk.js";
import { testEcho } from "../support/echo.js";
import { heard, idsOf, withConfig } from "../support/lobbies.js";
import { DUEL, eventually, gameIn, sharedStack, teams } from "../support/stack.js";

const stack = sharedStack(
  withConfig({
    queues: {
      duel: { rule_set: DUEL },
      asked: { rule_set: teams([2, 2]), hosting: "none", acceptance_timeout_seconds: 600 },
      ranked: { rule_set: DUEL, request_timeout_seconds: 0.2 },
      crowd: { rule_set: teams([4, 4]) },
      "co-op": { rule_set: teams([2, 2]), hosting: "player" },
    },
    player_hosting: { publish_seconds: 600, host_offline_seconds: 600 },
  }),
);

const fields = {
  name: { value: "Ada", sync: "creation" },
  ready: { value: false, sync: "always" },
  weapon: { value: "sword", sync: "request", visibility: "members" },
} as const;
const ROSTER_EVENTS = {
  joined: (member) => member.user_id,
  left: (member, why) => [member.user_id, why],
  owner: (id) => id,
  closed: (why) => why,
};

/** The first of them owns the lobby. */
async function together(players, create = {}) {
  const lobbies = [await players[0].odin.lobbies.create({ max_players: 4, fields, ...create })];
  for (const { odin } of players.slice(1)) lobbies.push(await odin.lobbies.join({ lobby_id: lobbies[0].id, fields }));
  await Promise.all(lobbies.map((lobby) => lobby.refresh()));
  return lobbies;
}

describe("a lobby", () => {
  it("keeps its roster, and tells who came, who went and why", async () => {
    const [a, b, c] = await clients(stack, 3);
    const first = await a.odin.lobbies.create({ max_players: 3, visibility: "private", join_code: true });
    const events = record(first, ROSTER_EVENTS);
    const second = await b.odin.lobbies.join({ join_code: first.view.join_code });
    const third = await c.odin.lobbies.join({ join_code: first.view.join_code });
    await eventually(() => idsOf(first.members)).toEqual([a.id, b.id, c.id]);
    const [message] = await Promise.all([next(second, "message"), third.send("hi", b.id)]);
    expect(message).toMatchObject({ sender_id: c.id, data: "hi" });
    expect((await failureOf(second.kick(c.id))).reason).toBe("permission_denied");

    expect((await Promise.all([next(third, "closed"), first.kick(c.id)]))[0]).toBe("kicked");
    expect((await failureOf(third.send("still here?"))).reason).toBe("closed");
    await Promise.all([next(second, "owner"), first.leave()]);
    await first.leave();
    expect([second.isOwner, first.isOwner]).toEqual([true, false]);
    expect(events).toEqual([
      ["joined", b.id],
      ["joined", c.id],
      ["left", [c.id, "kicked"]],
      ["closed", "left"],
    ]);
  });

  it("gives the same events for what it missed, once the socket is back", async () => {
    const [[a, c], bot] = [await clients(stack, 2), await stack.player()];
    const calls = [];
    const noting = throughNetwork(bot, (_, send) => {
      calls.push(send());
      return calls.at(-1);
    });
    const b = clientFor(bot, noting);
    const [first, second] = await together([a, b]);
    const events = record(second, ROSTER_EVENTS);
    await dropSocket(b.bot);
    // The SDK asks as soon as the socket closes, and that answer must be from before the changes.
    await Promise.all(calls);
    await c.odin.lobbies.join({ lobby_id: first.id });
    await first.update({ owner_id: c.id });
    await first.leave();
    expect(events).toEqual([]);
    await Promise.all([next(second, "owner"), b.bot.socket.connect(b.bot.session, false)]);
    expect(events).toEqual([
      ["left", [a.id, "unknown"]],
      ["joined", c.id],
      ["owner", c.id],
    ]);
  });

  it.each(["public", "private"])(
    "closes without a socket when the player is put out of a %s one",
    async (visibility) => {
      const [[a], [b]] = [await clients(stack, 1), await clients(stack, 1, NO_SOCKET)];
      const [first, second] = await together([a, b]);
      await first.update({ visibility });
      expect((await Promise.all([next(second, "closed"), first.kick(b.id)]))[0]).toBe("unknown");
    },
  );

  it("hears a greeting that overtakes the answer to the join, and outlives a listener that throws", async () => {
    const [a] = await clients(stack, 1);
    const [first] = await together([a]);
    first.on("joined", () => {
      throw new Error("a bug in the game");
    });
    first.on("joined", ({ user_id }) => first.send("welcome", user_id));
    const bot = await stack.player();
    const slow = throughNetwork(bot, (_, send) => send().then((reply) => heard(bot, "message").then(() => reply)));
    const second = await clientFor(bot, slow).odin.lobbies.join({ lobby_id: first.id });
    expect(await next(second, "message")).toMatchObject({ data: "welcome" });
    expect(a.errors.splice(0)).toEqual([new Error("a bug in the game")]);
  });

  it("asks each member about a match, and comes back when the search is cancelled", async () => {
    const [a, b] = await clients(stack, 2);
    const asked: string[] = [];
    const first = await a.odin.lobbies.create({ max_players: 2 });
    const second = await b.odin.lobbies.join({ lobby_id: first.id, onProposal: ({ queue }) => asked.push(queue) > 0 });
    await Promise.all([next(second, "status"), first.start({ queue: "crowd" })]);
    await Promise.all([next(first, "returned"), second.cancelSearch()]);
    const [game] = await Promise.all([next(second, "game"), first.start({ queue: "asked" })]);
    expect([idsOf(game.players).sort(), asked]).toEqual([[a.id, b.id].sort(), ["asked"]]);
  });

  it("is found again after a restart, with its ticket, its fields and its game", async () => {
    await stack.server();
    const [a, b] = await clients(stack, 2);
    expect(await b.odin.lobbies.resume()).toBeUndefined();
    const [first, second] = await together([a, b]);
    second.set({ weapon: "bow" });
    await second.sync();
    await Promise.all([next(second, "status"), first.start({ queue: "crowd" })]);
    b.odin.close();

    const { odin } = clientFor(b.bot);
    const again = await odin.lobbies.resume({ fields: { ...fields, hat: { value: "red", sync: "creation" } } });
    expect([again.view.state, again.fields.weapon]).toEqual(["QUEUED", "bow"]);
    await eventually(() => first.members[1].attributes).toEqual({ name: "Ada", ready: 0, weapon: "bow", hat: "red" });
    await again.cancelSearch();
    const [game] = await Promise.all([next(again, "game"), first.start(), first.start()]);
    const [why, last] = await Promise.all([next(again, "closed"), odin.lobbies.resume()]);
    expect([why, last.view.game.game_id]).toEqual(["replaced", game.game_id]);
    await Promise.all([next(last, "returned"), stack.finish(game)]);
  });
});

describe("member fields", () => {
  it("are sent always, on request or on creation only, and members-only ones reach no outsider", async () => {
    const [a, b, outsider] = await clients(stack, 3);
    const [first, second] = await together([a, b], { attributes: { ready: { aggregate: "sum" } } });
    const seen = () => first.members[1].fields;
    expect(seen()).toEqual({ name: "Ada", ready: false, weapon: "sword" });
    second.set({ ready: true, weapon: "b".repeat(200) });
    await next(first, "member");
    expect([seen(), first.view.attributes]).toEqual([{ name: "Ada", ready: true, weapon: "sword" }, { ready: 1 }]);
    await Promise.all([next(first, "member"), second.sync()]);
    expect(seen()).toEqual(second.fields);
    expect(seen().weapon).toHaveLength(200);

    expect(() => second.set({ name: "Eve" })).toThrow('field "name" is synced on creation only');
    expect((await failureOf(second.updateMember({ attributes: { name: "Eve" } }))).reason).toBe("conflict");
    const { members } = await outsider.odin.rpc("odin_lobby_get", { lobby_id: first.id });
    expect(members[1].attributes).toEqual({ name: "Ada", ready: 1 });
    await Promise.all([next(first, "member"), second.updateMember({ attributes: { ready: "yes", weapon: 7 } })]);
    expect(seen()).toEqual({ name: "Ada" });
  });

  it("show a player who missed being kicked that they are out", async () => {
    const [a, b] = [...(await clients(stack, 1)), ...(await clients(stack, 1, { socket: undefined }))];
    const [first, second] = await together([a, b]);
    await first.kick(b.id);
    second.set({ ready: true });
    expect(await next(second, "closed")).toBe("unknown");
  });

  it("are sent after an outage", async () => {
    const bot = await stack.player();
    let lost = 0;
    const lossy = throughNetwork(bot, (id, send) =>
      id === "odin_lobby_update_member" && ++lost <= 2 ? Promise.reject(new TypeError("fetch failed")) : send(),
    );
    const [lobby] = await together([clientFor(bot, { ...lossy, pollMs: 50 })]);
    lobby.set({ ready: true });
    await eventually(() => lobby.me.fields.ready).toBe(true);
  });
});

describe.each([
  ["a socket", NO_POLLING],
  ["no socket", NO_SOCKET],
])("with %s", (_, options) => {
  it("invitations come and go, and one opens a running game", async () => {
    await stack.server();
    const [[a], [b]] = [await clients(stack, 1), await clients(stack, 1, options)];
    const [lobby] = await together([a]);
    const older = await lobby.invite(b.id);
    const events = record(b.odin.invitations, { invited: (it) => it, gone: (it) => it });
    await next(b.odin.invitations, "invited");
    await Promise.all([next(b.odin.invitations, "gone"), lobby.revoke(b.id)]);
    expect(events).toEqual([
      ["invited", older],
      ["gone", older],
    ]);

    const [game] = await Promise.all([next(lobby, "game"), lobby.start({ game: { join_mode: "invitation" } })]);
    const { game_id } = game;
    const seats = record(b.odin.games, {
      started: (it) => it.game_id,
      left: (it) => it.game_id,
      ended: (it) => it.outcome,
    });
    const [invitation] = await Promise.all([next(b.odin.invitations, "invited"), a.odin.games.invite(b.id)]);
    await b.odin.invitations.decline(invitation);
    expect((await failureOf(b.odin.games.join({ game_id }))).reason).toBe("permission_denied");
    for (const end of [
      () => b.odin.games.leave(),
      () => stack.admin("odin_server_finish", { game_id, outcome: "draw" }),
    ]) {
      await a.odin.games.invite(b.id);
      expect(await b.odin.games.join({ game_id })).toHaveProperty("seat_token");
      await end();
    }
    await eventually(() => seats).toEqual([
      ["started", game_id],
      ["left", game_id],
      ["started", game_id],
      ["ended", "draw"],
    ]);
  });

  it("a host that throws resigns, the next publishes, and the game survives that one leaving", async () => {
    const bots = await stack.players(3);
    const terms = new Map<string, AbortSignal>();
    const [a, b, c] = bots.map((bot, index) =>
      clientFor(bot, {
        ...options,
        onHost: (_, { signal }) => {
          terms.set(bot.userId, signal);
          if (index === 0 && terms.size === 1) throw new Error("no port");
          return `at ${bot.userId}`;
        },
      }),
    );
    const [lobby] = await together([a, b, c]);
    await Promise.all([next(lobby, "game"), lobby.start({ hosting: "player" })]);
    expect(a.errors.splice(0)).toEqual([new Error("no port")]);
    const [host, guest] = lobby.view.game.host.user_id === b.id ? [b, c] : [c, b];
    await a.odin.games.leave();
    const hosts = record(guest.odin.games, { host: ({ descriptor }) => descriptor });
    await host.odin.games.leave();
    await eventually(() => hosts.at(-1)).toEqual(["host", `at ${guest.id}`]);
    await eventually(() => [a, host, guest].map(({ id }) => terms.get(id).aborted)).toEqual([true, true, false]);

    guest.odin.close();
    const restarted = clientFor(guest.bot, { ...options, onHost: () => "anew" }).odin;
    const published = record(restarted.games, { host: (it) => it });
    await restarted.games.get();
    await eventually(() => published.at(-1)).toEqual(["host", { user_id: guest.id, descriptor: "anew" }]);
    await Promise.all([next(lobby, "returned"), restarted.games.finish("won")]);
    expect(restarted.games.current).toMatchObject({ state: "ENDED", outcome: "won" });
  });
});

describe("docs/clients.md", () => {
  const manual = readFileSync(new URL("../../docs/clients.md", import.meta.url), "utf8");
  const [search, measured, lobby, invited, hosting, errors, stock, ...rest] = [
    ...manual.matchAll(/^```ts\n(.*?)^```/gms),
  ].map(([, code]) => code.replace(/^import (\{.*\}) from "nakama-odin-fleet\/client";/, "const $1 = sdk;"));

  /** Runs an example for a new player, with the few functions that it leaves to the game. */
  async function run(code: string) {
    const player = clientFor(await stack.player());
    const { client, session, socket } = player.bot;
    const [shown, connected] = [[], []];
    function OdinClient(options) {
      player.odin = clientFor(player.bot, options).odin;
      return player.odin;
    }
    const game = { show: (text) => shown.push(text), ask: () => true, connect: (...args) => connected.push(args) };
    const scope = { sdk: { ...sdk, OdinClient }, client, session, socket, odin: player.odin, ...game };
    const done = new Function(...Object.keys(scope), `return (async () => {${code}})()`)(...Object.values(scope));
    return Object.assign(player, { shown, connected, done });
  }
  const seatOn = (server) => [
    [expect.objectContaining({ port: server.publishedPort("game_port") }), expect.any(String)],
  ];

  it("finds a game, for the SDK and for a stock client", async () => {
    const server = await stack.server();
    const players = [await run(search), await run(stock)];
    await Promise.all(players.map(({ done }) => done));
    for (const { connected } of players) await eventually(() => connected).toEqual(seatOn(server));
    expect(players[0].shown).toContain("COMPLETED");
  });

  it("measures latencies for a ticket", async () => {
    await stack.server({ metadata: { ping_port: (await testEcho()).port } });
    await eventually(() => stack.admin("odin_location_list", {})).toMatchObject({
      locations: [{ ping_urls: [expect.any(String)] }],
    });
    const players = [await run(measured), await run(measured)];
    await Promise.all(players.map(({ done }) => done));
    expect(players[0].shown).toEqual([expect.stringMatching(/^limburg: \d+ ms$/)]);
  });

  it("starts a lobby when all are ready", async () => {
    const server = await stack.server();
    const first = await run(lobby);
    await first.done;
    const second = await run(lobby);
    await second.done;
    for (const { connected } of [first, second]) await eventually(() => connected).toEqual(seatOn(server));
    expect(first.shown).toEqual(["Ada is here."]);
  });

  it("follows an invitation into a game", async () => {
    const server = await stack.server();
    const [[friend], player] = [await clients(stack, 1), await run(invited)];
    await (await together([friend]))[0].start();
    const { game_id } = await gameIn(friend.bot, "ACTIVE");
    await friend.odin.games.invite(player.id);
    await eventually(() => player.connected).toEqual(seatOn(server));
    await stack.admin("odin_server_finish", { game_id, outcome: "draw" });
    await eventually(() => player.shown).toEqual(["draw"]);
  });

  it("plays over a relayed match", async () => {
    const received = [];
    const players = [];
    for (const _ of [1, 2]) {
      players.push(await run(hosting));
      players.at(-1).bot.socket.onmatchdata = ({ data }) => received.push(Buffer.from(data).toString());
    }
    await Promise.all(players.map(({ done }) => done));
    await eventually(() => received).toEqual(["hello"]);
    for (const { odin } of players) await odin.games.leave();
  });

  it("handles an error and makes the plain calls, and has no other example", async () => {
    const { done, shown, bot } = await run(errors);
    await done;
    expect([shown, rest]).toEqual([["No game: timed_out"], []]);
    const replies = [];
    for (const [, id, request] of manual.matchAll(/^(odin_\w+) (\{.*\})$/gm))
      replies.push(await bot.rpc(id, JSON.parse(request)));
    expect(replies).toMatchObject([{ status: "QUEUED" }, { queue: "duel" }, { status: "CANCELLED" }, { game: null }]);
  });
});
