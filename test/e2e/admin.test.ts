import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { openConsole } from "../../sandbox/nakama/index.js";
import { RPCS } from "../../src/app/rpc/table.js";
import { SYSTEM_USER } from "../../src/nakama/host.js";
import { DUEL, eventually, gameIn, ownStack, sharedStack, teams, ticketIn } from "../support/stack.js";

const stack = sharedStack({ queues: { duel: { rule_set: DUEL }, trio: { rule_set: teams([3, 3]), hosting: "none" } } });
/** As the page opens. */
const explorer = (id, request) => stack.console.rpc(id, request, SYSTEM_USER);

test("from the API explorer, a bad request to any admin RPC is answered with the expected one", async () => {
  for (const [id] of Object.entries(RPCS).filter(([, { access }]) => access === "admin")) {
    await expect(explorer(id, { oops: 1 })).rejects.toThrow(/oops: unknown key.* The request is \{/);
  }
  await expect(explorer("odin_fleet_delete", {})).rejects.toThrow(
    'id: this is required. The request is {"id": string | number, "force"?: boolean}.',
  );
});

test("every admin RPC works from the API explorer, with the request that docs/production.md gives", async () => {
  const page = readFileSync(new URL("../../docs/production.md", import.meta.url), "utf8");
  const requests = [...page.matchAll(/^\| .* \| `(odin_\w+)` +\| `(.*)` +\|$/gm)].map(([, id, body]) => ({ id, body }));
  const [user, friend] = await stack.players(2);
  const names = { USER: user.userId, FRIEND: friend.userId, SERVER: String((await stack.server()).id), GAME: "" };
  const called = new Set();
  const next = (id) => {
    const [{ body }] = requests.splice(
      requests.findIndex((request) => request.id === id),
      1,
    );
    called.add(id);
    return explorer(
      id,
      body.replace(/USER|FRIEND|SERVER|GAME/g, (name) => names[name]),
    );
  };
  const id = names.SERVER;

  const { ticket_id } = await user.rpc("odin_ticket_start", { queue: "duel" });
  await ticketIn(user, "SEARCHING");
  expect(await next("odin_status")).toMatchObject({ servers: [{ id, state: "idle" }] });
  expect(await next("odin_player_get")).toMatchObject({ ticket: { ticket_id }, game: null });
  expect(await next("odin_ticket_explain")).toMatchObject({ ticket_id, summary: expect.any(String) });
  expect(await next("odin_ticket_list")).toMatchObject({ tickets: [{ ticket_id }] });
  expect(await next("odin_ticket_cancel")).toMatchObject({ status: "CANCELLED" });
  for (const paused of [true, false]) expect(await next("odin_queue_pause")).toEqual({ queue: "duel", paused });
  expect(await next("odin_settings_reload")).toEqual({ queues: ["duel", "trio"], warnings: [] });
  expect(await next("odin_event_list")).toMatchObject({ deliveries: [] });
  expect(await next("odin_event_resend")).toMatchObject({ resent: 0 });
  expect(await next("odin_fleet_token")).toEqual({ token: expect.any(String) });
  expect(await next("odin_fleet_list")).toMatchObject({ instances: [{ id }] });
  expect(await next("odin_fleet_get")).toMatchObject({ id, usable: true });
  expect(await next("odin_fleet_update")).toMatchObject({ metadata: { build: "1.4" } });
  names.GAME = (await next("odin_fleet_create")).game_id;
  await gameIn(user, "ACTIVE");
  expect(await next("odin_game_list")).toMatchObject({ games: [{ game_id: names.GAME }] });
  expect(await next("odin_fleet_join")).toMatchObject({ session_info: [{ user_id: friend.userId }] });
  expect(await next("odin_fleet_drain")).toMatchObject({ draining: true });
  expect(await next("odin_game_end")).toMatchObject({ state: "ENDED" });
  expect(await next("odin_fleet_delete")).toEqual({});
  await eventually(() => stack.odin.server(id).status).toBe("stopped");

  expect(requests).toEqual([]);
  expect(Object.keys(RPCS).filter((rpc) => RPCS[rpc].access === "admin" && !called.has(rpc))).toEqual([]);
  for (const name of ["odin_tickets", "odin_games", "odin_servers", "odin_claims"])
    expect((await stack.console.listStorage(name))[0].value.about, name).toMatch(
      /^(?!.*(undefined|\[object)).{10,200}$/,
    );
  await expect(explorer("odin_game_list", { queue: "dual" })).rejects.toThrow(/Did you mean "duel"/);
});

test("a paused queue takes no tickets and forms no matches, until it goes on", async () => {
  const [a, b, late] = await stack.players(3);
  for (const bot of [a, b]) await bot.rpc("odin_ticket_start", { queue: "trio" });
  expect(await explorer("odin_queue_pause", { queue: "trio" })).toEqual({ queue: "trio", paused: true });
  await expect(late.rpc("odin_ticket_start", { queue: "trio" })).rejects.toThrow(/^conflict: queue trio is paused/);
  await expect(late.socket.addMatchmaker("*", 2, 2, { queue: "trio" })).rejects.toMatchObject({
    message: expect.stringMatching(/is paused/),
  });
  await eventually(async () => (await explorer("odin_ticket_explain", { user_id: a.userId })).summary).toBe(
    "Its queue is paused.",
  );
  expect((await late.rpc("odin_queue_list", {})).queues.map(({ paused }) => paused)).toEqual([false, true]);

  await explorer("odin_queue_pause", { queue: "trio", paused: false });
  await late.rpc("odin_ticket_start", { queue: "trio" });
  await gameIn(a, "ACTIVE");
});

test("an admin lists tickets, looks up a player, and cancels a ticket", async () => {
  const [first, second] = await stack.pair("trio", { attributes: { skill: 3 } });
  const { tickets, total } = await explorer("odin_ticket_list", { queue: "trio", limit: 1 });
  expect([total, tickets.map(({ players }) => players[0].user_id)]).toEqual([2, [first.userId]]);
  const { ticket, game } = await explorer("odin_player_get", { user_id: second.userId });
  expect([ticket.players[0].attributes, game]).toEqual([{ skill: 3 }, null]);
  await explorer("odin_ticket_cancel", { ticket_id: ticket.ticket_id });
  await ticketIn(second, "CANCELLED");
});

test("an admin gives usernames wherever user ids go", async () => {
  const bots = await stack.players(3);
  const [ann, bob, cat] = bots.map(({ session }) => session.username);
  const ids = bots.map(({ userId }) => userId);
  const idsIn = (list) => list.map(({ user_id }) => user_id);

  const { ticket_id } = await explorer("odin_ticket_start", {
    queue: "trio",
    players: [{ username: ann }, { user_id: ids[1] }],
  });
  const { ticket, usernames } = await explorer("odin_player_get", { ticket_id });
  expect([idsIn(ticket.players), usernames]).toEqual([ids.slice(0, 2), { [ids[0]]: ann, [ids[1]]: bob }]);
  expect(await explorer("odin_ticket_cancel", { username: bob, user_id: ids[1] })).toMatchObject({
    ticket_id,
    status: "CANCELLED",
  });

  const { lobby_id } = await explorer("odin_lobby_create", { username: ann, max_players: 3 });
  await explorer("odin_lobby_invite", { username: ann, invitee_username: bob });
  for (const username of [bob, cat]) await explorer("odin_lobby_join", { username, lobby_id });
  expect(await explorer("odin_lobby_send", { username: ann, recipient_username: bob, data: "hi" })).toMatchObject({
    recipient_id: ids[1],
  });
  await explorer("odin_lobby_kick", { username: ann, member_username: cat });
  await explorer("odin_lobby_update", { username: ann, owner_username: bob });
  const { lobby } = await explorer("odin_player_get", { username: ann });
  expect([lobby.owner_id, idsIn(lobby.members)]).toEqual([ids[1], ids.slice(0, 2)]);
  expect(await explorer("odin_player_get", { username: cat })).toMatchObject({ user_id: ids[2], lobby: null });

  const { id } = await stack.server();
  const listed = [{ username: ann, region_identifier: "limburg", latency_in_milliseconds: 7 }];
  for (const latencies of [listed, { [ann]: { limburg: 7 } }]) {
    const { game_id } = await explorer("odin_fleet_create", { max_players: 3, usernames: [ann, bob], latencies });
    await bots[0].until(({ games }) => games.find((game) => game.game_id === game_id && game.state === "ACTIVE"));
    const { value } = (await stack.console.listStorage("odin_games")).find(({ key }) => key === game_id);
    expect(value.players.map((player) => player.latencies ?? {})).toEqual([{ limburg: 7 }, {}]);
    expect(idsIn((await explorer("odin_fleet_join", { id, usernames: [cat] })).session_info)).toEqual([ids[2]]);
    expect(idsIn((await explorer("odin_player_get", { game_id })).game.players)).toEqual(ids);
    await explorer("odin_game_end", { game_id });
  }
});

test("a username that is unknown, malformed or at odds with the user id is refused by name", async () => {
  const [ann, bob] = await stack.players(2);
  const { username } = ann.session;
  for (const [id, request, message] of [
    [
      "odin_game_get",
      { username: "it's <nobody>" },
      `not_found: username: no account has the username "it's <nobody>".`,
    ],
    ["odin_game_get", { username: "" }, "invalid_argument: username: expected text of 1 to 128 characters"],
    ["odin_game_get", { usernme: username }, 'usernme: unknown key. Did you mean "username"?'],
    ["odin_game_get", { username, user_id: bob.userId }, "username and user_id name different players."],
    ["odin_status", { username }, "username: unknown key."],
    ["odin_player_get", {}, "give exactly one of user_id, username, ticket_id and game_id."],
    [
      "odin_ticket_start",
      { queue: "trio", players: [{ username }, { username: "x" }] },
      "not_found: players[1].username",
    ],
    ["odin_fleet_create", { max_players: 2, usernames: [username, username] }, "a player is listed twice."],
    [
      "odin_fleet_create",
      { max_players: 2, usernames: [username], user_ids: [ann.userId, bob.userId] },
      "name different players",
    ],
    ["odin_fleet_create", { max_players: 2 }, '"usernames"?: [string]'],
  ]) {
    await expect(explorer(id, request), JSON.stringify(request)).rejects.toThrow(message);
  }
});

test("an admin ends a running game, whose server comes back, and one that is still waiting", async () => {
  const server = await stack.server();
  const [playing] = await stack.pair();
  const { game_id } = await gameIn(playing, "ACTIVE");
  const [waiting] = await stack.pair();
  await ticketIn(waiting, "PLACING");
  const { games } = await explorer("odin_game_list", {});
  expect(games).toMatchObject([{ game_id, state: "ACTIVE", instance_id: String(server.id) }, { state: "PLACING" }]);
  expect(JSON.stringify(await explorer("odin_player_get", { user_id: playing.userId }))).not.toContain("seat_token");
  expect((await explorer("odin_status", { servers: true })).servers).toMatchObject([
    { id: String(server.id), state: "busy", game_id, player_count: 2 },
  ]);
  expect((await stack.console.listStorage("odin_games")).find(({ key }) => key === game_id).value.about).toMatch(
    /^ACTIVE: 2 players from duel on server \d+, made 20/,
  );

  await explorer("odin_game_end", { game_id: games[1].game_id });
  expect(await ticketIn(waiting, "FAILED")).toMatchObject({ status_reason: "ended_by_admin" });
  await explorer("odin_game_end", { game_id });
  expect(await gameIn(playing, "ENDED")).toMatchObject({ reason: "ended_by_admin" });
  await eventually(async () => (await stack.status()).fleet.servers.idle).toBe(1);
});

test("a reload takes effect without a restart, a bad file keeps the old settings, and tickets survive unless their queue is removed", async () => {
  const own = await ownStack({
    queues: { room: { rule_set: teams([3, 3]), hosting: "none" }, dropped: { rule_set: teams([3, 3]) } },
    limits: { tickets_per_minute: 2 },
  });
  const [waiting] = await own.pair("room");
  const [orphan] = await own.pair("dropped");
  // A ticket of an unknown queue is spared for its first 10 s, so this one is made older.
  const { ticket_id: key } = await ticketIn(orphan, "SEARCHING");
  const storage = openConsole(own.host);
  const { value } = (await storage.listStorage("odin_tickets")).find((it) => it.key === key);
  await storage.writeStorage("odin_tickets", { key, value: { ...value, started_at: value.started_at - 10_000 } });
  await own.writeFile("odin.json", '{\n "queues": {"room": {"rule_set": "gone.json"}}}');
  await expect(own.admin("odin_settings_reload", {})).rejects.toThrow(
    /old settings stay in force\. odin\.json:2: queues\.room\.rule_set: there is no file/,
  );
  const spammer = await own.player();
  const start = () => spammer.rpc("odin_ticket_start", { queue: "nowhere" });
  for (const message of [/^not_found/, /^not_found/, /^rate_limited: a player is allowed 2 tickets a minute/])
    await expect(start()).rejects.toThrow(message);

  const none = { rule_set: DUEL, hosting: "none" };
  await own.writeFile("odin.json", JSON.stringify({ queues: { room: none, fresh: none } }));
  expect(await own.admin("odin_settings_reload", {})).toEqual({ queues: ["room", "fresh"], warnings: [] });
  const [newcomer] = await own.pair("fresh");
  for (const bot of [waiting, newcomer]) await gameIn(bot, "ACTIVE");
  const queueGone = { status_reason: "not_found", status_message: "The queue no longer exists." };
  expect(await ticketIn(orphan, "FAILED")).toMatchObject(queueGone);
});

test("a record that cannot be read is left out of an admin's lists, and hides no other", async () => {
  const { ticket_id } = await (await stack.player()).rpc("odin_ticket_start", { queue: "duel" });
  for (const collection of ["odin_tickets", "odin_games"])
    for (const format of [1, 99])
      await stack.console.writeStorage(collection, {
        key: `a${format}`,
        value: { format, started_at: 1, created_at: 1 },
      });
  expect((await stack.admin("odin_ticket_list", {})).tickets).toMatchObject([{ ticket_id }]);
  expect((await stack.admin("odin_game_list", {})).games).toEqual([]);
  expect((await stack.status()).games).toEqual({ placing: 0, active: 0 });
});
