import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { sharedStack } from "../support/stack.js";

const CALLS = {
  tickets: { odin_ticket_start: { queue: "duel" } },
  joins: {
    odin_lobby_create: { max_players: 2 },
    odin_lobby_find_or_create: { create: { max_players: 2 } },
    odin_lobby_join: { join_code: "GUESS" },
    odin_lobby_start: {},
    odin_game_join: { game_id: "none" },
  },
  finds: { odin_lobby_find: {} },
  updates: {
    odin_lobby_update: {},
    odin_lobby_update_member: {},
    odin_lobby_kick: { member_id: randomUUID() },
    odin_game_host: { resign: true },
  },
  invitations: { odin_lobby_invite: { invitee_id: randomUUID() }, odin_game_invite: { invitee_id: randomUUID() } },
  messages: { odin_lobby_send: { data: "hello" } },
};
const stack = sharedStack({ limits: Object.fromEntries(Object.keys(CALLS).map((name) => [`${name}_per_minute`, 1])) });
const errorOf = (call) =>
  call.then(
    () => "",
    ({ message }) => message,
  );
const cases = Object.entries(CALLS).flatMap(([activity, calls]) =>
  Object.entries(calls).map(([id, request]) => [id, activity, request]),
);

test("each call counts against the player's own allowance of its kind, unless an admin makes it", async () => {
  const bots = await stack.players(cases.length);
  for (const [index, [id, activity, request]] of cases.entries()) {
    const bot = bots[index];
    const limited = `rate_limited: a player is allowed 1 ${activity} a minute. Try again in`;
    expect(await errorOf(bot.rpc(id, request)), id).not.toMatch(/^rate_limited/);
    expect(await errorOf(bot.rpc(id, request)), id).toContain(limited);
    expect(await errorOf(stack.admin(id, { ...request, user_id: bot.userId })), id).not.toMatch(/^rate_limited/);
  }
});

test("stock tickets and RPC tickets share one allowance", async () => {
  const bot = await stack.player();
  await bot.rpc("odin_ticket_start", { queue: "duel" });
  expect(await errorOf(bot.socket.addMatchmaker("*", 2, 2, { queue: "duel" }))).toMatch(/^rate_limited: .* 1 tickets/);
});
