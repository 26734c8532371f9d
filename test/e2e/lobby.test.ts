import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { gather, heard, idsOf, withConfig } from "../support/lobbies.js";
import { DUEL, eventually, sharedStack } from "../support/stack.js";

const stack = sharedStack(withConfig({ queues: { duel: { rule_set: DUEL } }, limits: { messages_per_minute: 5 } }));
const found = async (bot, filters: string[], params = {}) =>
  (await bot.rpc("odin_lobby_find", { filters, params })).lobbies.map(({ lobby_id }) => lobby_id);

describe("membership", () => {
  test("members hear of every change, ownership passes on, and the last to leave takes every record along", async () => {
    const { bots, lobby, lobby_id } = await gather(stack, 3, { max_players: 3, name: "Ours", join_code: true });
    const [a, b, c] = bots;
    expect(lobby).toMatchObject({ state: "OPEN", revision: 3, owner_id: a.userId, available_slots: 0 });
    expect(lobby.members[0]).toEqual({ user_id: a.userId, username: a.session.username, online: true, attributes: {} });
    expect((await heard(a, "joined", c)).lobby).toEqual(lobby);
    expect(await c.rpc("odin_lobby_join", { lobby_id })).toEqual(lobby);
    await expect((await stack.player()).rpc("odin_lobby_join", { lobby_id })).rejects.toThrow(/^no_capacity/);

    expect(idsOf((await a.rpc("odin_lobby_leave", {})).members)).toEqual(idsOf([b, c]));
    expect((await heard(c, "left", a)).lobby.owner_id).toBe(b.userId);
    await expect(a.rpc("odin_lobby_get", {})).rejects.toThrow("not_found: the player is in no lobby.");
    await b.rpc("odin_lobby_leave", { lobby_id });
    expect(await c.rpc("odin_lobby_leave", {})).toMatchObject({ state: "CLOSED", members: [] });
    for (const name of ["lobbies", "lobby_members", "lobby_codes", "lobby_shelves", "lobby_stamps"])
      expect(JSON.stringify(await stack.stored(`odin_${name}`))).not.toContain(lobby_id);
  });

  test("only the owner updates, kicks and starts, and a kicked player stays out until the owner invites them", async () => {
    const { bots, lobby_id } = await gather(stack, 3);
    const [a, b, c] = bots;
    for (const [id, request] of [
      ["update", { name: "x" }],
      ["kick", { member_id: c.userId }],
      ["start", {}],
    ])
      await expect(b.rpc(`odin_lobby_${id}`, request)).rejects.toThrow(/^permission_denied: only the lobby's owner/);
    await expect(a.rpc("odin_lobby_update", { max_players: 2 })).rejects.toThrow(/^conflict: max_players/);
    await a.rpc("odin_lobby_update", { name: lobby_id, tags: ["x"] });
    expect((await heard(c, "updated")).lobby).toMatchObject({ name: lobby_id, tags: ["x"], max_players: 4 });

    await a.rpc("odin_lobby_kick", { member_id: c.userId });
    await heard(c, "kicked", c);
    await expect(c.rpc("odin_lobby_join", { lobby_id })).rejects.toThrow(/^permission_denied: the player was kicked/);
    const search = { filters: [`lobby_name = '${lobby_id}'`], create: { max_players: 2 } };
    expect((await c.rpc("odin_lobby_find_or_create", search)).lobby_id).not.toBe(lobby_id);
    await expect(b.rpc("odin_lobby_invite", { invitee_id: c.userId })).rejects.toThrow(/^permission_denied/);
    await a.rpc("odin_lobby_invite", { invitee_id: c.userId });
    expect((await c.rpc("odin_lobby_join", { lobby_id })).player_count).toBe(3);
    expect((await a.rpc("odin_lobby_update", { owner_id: c.userId })).owner_id).toBe(c.userId);
  });

  test("a player is in one lobby, even when joining several at once, and a refused join costs nothing", async () => {
    const others = await Promise.all([1, 2, 3].map(() => gather(stack, 1)));
    const full = await gather(stack, 1, { max_players: 1 });
    const bot = await stack.player();
    await Promise.all(others.map(({ lobby_id }) => bot.rpc("odin_lobby_join", { lobby_id })));
    await expect(bot.rpc("odin_lobby_join", { lobby_id: full.lobby_id })).rejects.toThrow(/^no_capacity/);
    const views = await Promise.all(others.map(({ bots }) => bots[0].rpc("odin_lobby_get", {})));
    expect(views.filter(({ player_count }) => player_count === 2)).toEqual([await bot.rpc("odin_lobby_get", {})]);
  });

  test("messages go to one or all, stamped with sender and time, within an allowance", async () => {
    const { bots, lobby_id } = await gather(stack, 3);
    const [a, b, c] = bots;
    const outsider = await stack.player();
    const whisper = await a.rpc("odin_lobby_send", { recipient_id: b.userId, data: "psst" });
    const shout = await a.rpc("odin_lobby_send", { data: "<b>100%s</b>" });
    expect(shout).toEqual({ sender_id: a.userId, time: new Date(shout.time).toISOString(), data: "<b>100%s</b>" });
    const messages = (bot) => bot.lobbies.flatMap(({ message }) => message ?? []);
    await eventually(() => bots.map(messages)).toEqual([[shout], [whisper, shout], [shout]]);
    await expect(outsider.rpc("odin_lobby_send", { lobby_id, data: "x" })).rejects.toThrow(/^not_found/);
    await expect(b.rpc("odin_lobby_send", { recipient_id: outsider.userId, data: "x" })).rejects.toThrow(/^not_found/);

    for (let sent = 0; sent < 5; sent++) await c.rpc("odin_lobby_send", { data: "x" });
    await expect(c.rpc("odin_lobby_send", { data: "x" })).rejects.toThrow(/^rate_limited: .* 5 messages a minute/);
  });
});

describe("attributes", () => {
  test("aggregates follow the members as they come, change and go", async () => {
    const kinds = ["sum", "avg", "min", "max", "owner"];
    const attributes = Object.fromEntries(kinds.map((aggregate) => [aggregate, { aggregate, of: "skill" }]));
    const { bots, lobby, lobby_id } = await gather(stack, 3, { attributes }, (index) => ({
      attributes: { skill: [10, 20, 60][index] },
    }));
    expect(lobby.attributes).toEqual({ sum: 90, avg: 30, min: 10, max: 60, owner: 10 });
    await bots[0].rpc("odin_lobby_leave", {});
    expect(await found(bots[0], ["avg = 40 and owner = 20"])).toEqual([lobby_id]);
    await bots[2].rpc("odin_lobby_update_member", { attributes: { skill: "high" } });
    expect((await heard(bots[1], "member_updated")).lobby.attributes).toEqual({
      sum: 20,
      avg: 20,
      min: 20,
      max: 20,
      owner: 20,
    });
    expect((await bots[1].rpc("odin_lobby_update_member", { attributes: { skill: null } })).attributes).toEqual({
      sum: 0,
    });
  });

  test("fixed ones cannot change, and a refused update changes nothing", async () => {
    const fixed = { attributes: { mode: { value: "ctf", fixed: true } } };
    const [bot] = (await gather(stack, 1, fixed, () => fixed)).bots;
    for (const id of ["odin_lobby_update", "odin_lobby_update_member"]) {
      for (const mode of ["dm", null, { value: "ctf", fixed: false }, { value: "ctf", visibility: "members" }])
        await expect(bot.rpc(id, { attributes: { other: 1, mode } })).rejects.toThrow(
          'conflict: attribute "mode" is fixed',
        );
      const lobby = await bot.rpc(id, { attributes: { mode: "ctf" } });
      expect([lobby.attributes, lobby.members[0].attributes]).toEqual([{ mode: "ctf" }, { mode: "ctf" }]);
    }
  });

  test("private attributes and codes reach no outsider: not by get, find, filter, aggregate or notification", async () => {
    const secret = (value) => ({ value, visibility: "members" });
    const attributes = {
      password: secret("hunter-1"),
      leak: { aggregate: "owner", of: "note" },
      inner: { aggregate: "owner", of: "note", visibility: "members" },
    };
    const region = randomUUID();
    const { bots, lobby, lobby_id } = await gather(stack, 3, { region, attributes, join_code: true }, () => ({
      attributes: { note: secret("hunter-2"), hat: "red" },
    }));
    expect(lobby.attributes).toEqual({ password: "hunter-1", inner: "hunter-2" });
    await bots[0].rpc("odin_lobby_update", { attributes: { password: "hunter-3" } });
    const outsider = await stack.player();
    const seen = [
      await outsider.rpc("odin_lobby_get", { lobby_id }),
      await outsider.rpc("odin_lobby_find", { filters: [`region = '${region}'`] }),
      await bots[1].rpc("odin_lobby_leave", {}),
      await heard(bots[1], "left", bots[1]),
      await bots[0].rpc("odin_lobby_kick", { member_id: bots[2].userId }).then(() => heard(bots[2], "kicked")),
    ];
    for (const view of seen) {
      expect(JSON.stringify(view)).toContain(region);
      expect(JSON.stringify(view)).not.toMatch(new RegExp(`hunter|password|${lobby.join_code}`));
    }
    expect(seen[0].members[0].attributes).toEqual({ hat: "red" });
    for (const probe of [
      "password = 'hunter-3'",
      "password != 'x'",
      "leak > ''",
      "inner contains 'h'",
      "join_code > ''",
    ])
      expect(await found(outsider, [probe])).toEqual([]);
  });

  test("a private lobby is reached by its code alone, as people type it, until the code is replaced", async () => {
    const region = randomUUID();
    const { bots, lobby, lobby_id } = await gather(stack, 1, { region, visibility: "private", join_code: true });
    const [friend, late] = await stack.players(2);
    expect(lobby.join_code).toMatch(/^[0-9A-HJKMNP-TV-Z]{10}$/);
    expect(await found(friend, [`region = '${region}'`])).toEqual([]);
    for (const id of ["odin_lobby_get", "odin_lobby_join"])
      await expect(friend.rpc(id, { lobby_id })).rejects.toThrow(/^not_found: there is no such lobby/);
    const typed = ` ${lobby.join_code.slice(0, 5)}-${lobby.join_code.slice(5)}`.toLowerCase().replaceAll("0", "o");
    expect((await friend.rpc("odin_lobby_join", { join_code: typed })).lobby_id).toBe(lobby_id);

    await bots[0].rpc("odin_lobby_update", { join_code: true, visibility: "public" });
    for (const join_code of [lobby.join_code, "-"])
      await expect(late.rpc("odin_lobby_join", { join_code })).rejects.toThrow(/^not_found/);
    expect(await found(late, [`region = '${region}'`])).toEqual([lobby_id]);
    await bots[0].rpc("odin_lobby_update", { visibility: "private" });
    expect(await found(late, [`region = '${region}'`])).toEqual([]);
  });
});

describe("finding", () => {
  test("filters are tried in order, the nearest to full comes first, and parameters stay text", async () => {
    const region = `' or region != '${randomUUID()}`;
    const made = [];
    for (const [map, max_players] of [
      ["a", 8],
      ["b", 1],
      ["b", 3],
    ])
      made.push((await gather(stack, 1, { region, max_players, attributes: { map } })).lobby_id);
    const bot = await stack.player();
    const params = { region };
    const filters = ["region = :region and map = 'c'", "region = :region and map = 'a'", "region = :region"];
    expect(await bot.rpc("odin_lobby_find", { filters, params })).toMatchObject({ total: 1, filter_index: 1 });
    expect(await found(bot, [filters[2]], params)).toEqual([made[2], made[0], made[1]]);
    expect(await bot.rpc("odin_lobby_find", { filters: [filters[2]], params, offset: 1, limit: 1 })).toMatchObject({
      total: 3,
      lobbies: [{ lobby_id: made[0] }],
    });
    const joined = await bot.rpc("odin_lobby_find_or_create", { filters, params, create: { max_players: 2 } });
    expect(joined.lobby_id).toBe(made[0]);
    expect(await bot.rpc("odin_lobby_find_or_create", { filters, params, create: { max_players: 2 } })).toEqual(joined);
  });

  test.each([
    ["find", { filters: ["", "map = = 1"] }, "filters[1]: at position 7: expected a number"],
    ["find", { filters: ["", "", "", ""] }, "filters: expected a list of 0 to 3 items"],
    ["find_or_create", { create: { max_players: 101 } }, "create.max_players: expected a whole number from 1 to 100"],
    ["create", { max_players: 2, attributes: { constructor: 1 } }, 'attributes: the name "constructor" is reserved'],
    ["create", { max_players: 2, attributes: { tags: 1 } }, 'attributes: the name "tags" is reserved'],
    ["create", { max_players: 2, attributes: { "a b": 1 } }, 'attributes: "a b" is not a valid name'],
    [
      "create",
      { max_players: 2, attributes: { a: true } },
      "attributes.a: expected text of up to 200 characters, a number",
    ],
    ["create", { max_players: 2, attributes: { a: "x".repeat(201) } }, "attributes.a: expected text of 0 to 200"],
    ["create", { max_players: 2, attributes: { a: { value: 1, private: true } } }, "attributes.a: expected text of up"],
    ["create", { max_players: 2, attributes: [] }, "attributes: expected an object"],
    [
      "find_or_create",
      {
        create: { max_players: 2, attributes: Object.fromEntries(Array.from({ length: 33 }, (_, i) => [`a${i}`, i])) },
      },
      "attributes: there would be 33; the limit is 32.",
    ],
    ["join", {}, "give either lobby_id or join_code."],
    ["start", { queue: "duel", hosting: "player" }, "a queue has its own hosting"],
  ])("bad input to %s is refused with its cause (%#)", async (id, request, message) => {
    await expect(stack.admin(`odin_lobby_${id}`, { ...request, user_id: randomUUID() })).rejects.toThrow(
      `invalid_argument: ${message}`,
    );
  });
});

test.each([
  ["lobbies", 6],
  ["player-hosting", 4],
])("the calls in docs/%s.md work, in their order", async (page, count) => {
  const manual = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), "utf8");
  const calls = [...manual.matchAll(/^(odin_\w+) (\{.*\}$|\{$[\s\S]*?^\})/gm)];
  expect(calls).toHaveLength(count);
  const bot = await stack.player();
  for (const [, id, request] of calls) await bot.rpc(id, JSON.parse(request));
});
