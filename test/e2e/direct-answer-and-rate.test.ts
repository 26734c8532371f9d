import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import type { Bot } from "../../sandbox/bot.js";
import { DUEL, eventually, gameIn, ownStack, sharedStack, teams, ticketIn } from "../support/stack.js";

describe("direct_answer", () => {
  const direct = { direct_answer: true, hosting: "none" };
  const stack = sharedStack({
    queues: { duel: { rule_set: DUEL, ...direct }, pairs: { rule_set: teams([2, 2], [2, 2]), ...direct } },
    settings: { maxTickets: 2 },
  });
  const add = async (bot: Bot) => (await bot.socket.addMatchmaker("*", 2, 2, { queue: "duel" })).ticket;
  const fateOf = async (ticket_id: string) => {
    const { status, status_reason } = await stack.admin("odin_ticket_get", { ticket_id });
    return status_reason ?? status;
  };

  test("stock clients get a ticket that is already stored, and then their match", async () => {
    const [a, b] = await stack.players(2);
    const first = await add(a);
    expect(await fateOf(first)).toMatch(/QUEUED|SEARCHING/);
    const second = await add(b);
    const matches = await Promise.all([a, b].map((bot) => bot.until(({ matches }) => matches[0])));
    expect(matches.map(({ ticket }) => ticket)).toEqual([first, second]);
    expect((await gameIn(a, "ACTIVE")).game_id).toBe((await gameIn(b, "ACTIVE")).game_id);
  });

  test("a remove succeeds and cancels, and another player's does neither", async () => {
    const [bot, other] = await stack.players(2);
    const ticket = await add(bot);
    await expect(other.socket.removeMatchmaker(ticket)).rejects.toBeDefined();
    expect(await fateOf(ticket)).toMatch(/QUEUED|SEARCHING/);
    await bot.socket.removeMatchmaker(ticket);
    expect(await fateOf(ticket)).toBe("cancelled");
  });

  test("each add replaces the last, past max_tickets, and a closed socket cancels", async () => {
    const bot = await stack.player();
    const older = [await add(bot), await add(bot), await add(bot)];
    const last = await add(bot);
    expect(await Promise.all(older.map(fateOf))).toEqual(older.map(() => "duplicate_player"));
    await bot.until(({ tickets }) => tickets.find((it) => it.ticket_id === last && it.status === "SEARCHING"));
    bot.disconnect();
    await eventually(() => fateOf(last)).toBe("disconnected");
  });

  test("a party goes through Nakama, which tells its members and holds it to max_tickets", async () => {
    const [leader, member] = await stack.players(2);
    const { party_id } = await leader.socket.createParty(true, 2);
    const joined = new Promise((resolve) => Object.assign(member.socket, { onparty: resolve }));
    await member.socket.joinParty(party_id);
    await joined;
    const told = new Promise((resolve) => Object.assign(member.socket, { onpartymatchmakerticket: resolve }));
    const addParty = () => leader.socket.addMatchmakerParty(party_id, "*", 4, 4, { queue: "pairs" });
    const { ticket } = await addParty();
    expect(await told).toMatchObject({ ticket });
    expect((await ticketIn(member, "SEARCHING")).ticket_id).toBe(ticket);
    await addParty();
    await expect(addParty()).rejects.toMatchObject({ message: expect.stringMatching(/too many/i) });
  });
});

test("api_requests_per_second is never passed, lets a long list be read, and puts placements first", async () => {
  const LIMIT = 4;
  const GAMES = 10;
  const entry = new URL("./modules/metered.ts", import.meta.url);
  // Three pages, of which half the rate allows two at once. The servers run nothing, so every request is the module's.
  const stack = await ownStack({ entry, fleet: { api_requests_per_second: LIMIT } }, async ({ odin }) => {
    const spec = { program: null, ports: [{ name: "game_port", publishedPort: 7777 }] };
    for (let count = 0; count < 201; count++) await odin.addServer({ ...spec, metadata: { instance_state: "idle" } });
  });
  const { requests } = stack.odin;
  // The log first, since asking for so large a fleet's status again and again would slow the requests on their way.
  await eventually(() => requests.map(({ query }) => query.page)).toEqual(expect.arrayContaining(["1", "2", "3"]));
  await eventually(async () => (await stack.status()).fleet.servers.idle).toBe(201);
  const create = () => stack.admin("odin_fleet_create", { max_players: 1, user_ids: [randomUUID()] });
  await Promise.all(Array.from({ length: GAMES }, create));
  await eventually(async () => (await stack.status()).games).toEqual({ placing: 0, active: GAMES });
  await eventually(() => requests.at(-1).method).toBe("GET");

  // Nakama's clock, since the emulator sees requests in a bunch whenever this process has been held up.
  const logged = () => [...stack.host.log().matchAll(/Sent (\w+) at (\d+), urgent until (\d+)\./g)];
  const received = requests.length;
  await eventually(() => logged().length).toBeGreaterThanOrEqual(received);
  const sent = logged().map(([, method, at, until]) => ({ method, at: Number(at), urgentUntil: Number(until) }));
  const perSecond = sent.map(({ at }) => sent.filter((it) => it.at >= at && it.at < at + 1000).length);
  expect(Math.max(...perSecond)).toBeLessThanOrEqual(LIMIT);
  // A placement that has to wait holds the next turn for a while. Placements go in that time, and no refresh does.
  const inHeldTurns = sent.filter(({ at, urgentUntil }) => at < urgentUntil).map(({ method }) => method);
  expect(new Set(inHeldTurns)).toEqual(new Set(["patch"]));
});
