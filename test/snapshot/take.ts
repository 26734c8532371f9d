import { randomUUID } from "node:crypto";
import { mkdir, writeFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { openConsole } from "../../sandbox/nakama/index.js";
import { gather } from "../support/lobbies.js";
import { DEPLOYMENT_ID, FIXTURES, kindOf, RECORDER, requiredKinds, snapshotSettings } from "../support/records.js";
import { scriptedEndpoint, scriptedServer } from "../support/scripted-server.js";
import { eventually, gameIn, ownStack, ticketIn } from "../support/stack.js";
import { syncCaller } from "../support/sync-caller.js";

// A script that vitest runs, for the sake of the tests' stack. docs/storage.md says when and how.
const name = process.env.SNAPSHOT;

test("takes a snapshot of every kind of record", async () => {
  expect(name, "SNAPSHOT must name the new folder, such as format-2").toMatch(/^[\w.-]+$/);
  const events = await scriptedEndpoint(() => 503);
  const stack = await ownStack({ ...snapshotSettings(events.url), entry: RECORDER }, ({ odin }) =>
    odin.addDeployment({ id: DEPLOYMENT_ID, numInstances: 1, status: "stopped", ports: ["game_port"], program: null }),
  );
  const written = () =>
    [...stack.host.log().matchAll(/"msg":("Stored (?:[^"\\]|\\.)*")/g)].map(([, text]) =>
      JSON.parse(JSON.parse(text).slice("Stored ".length)),
    );
  const hasWritten = (kind: string) => written().some((record) => kindOf(record) === kind);
  let isFrozen = false;
  const script = scriptedServer(() => (isFrozen ? "hang" : 200));
  const play = async () => {
    const server = await stack.server(script.spec);
    const [bot] = await stack.pair("duel", { attributes: { skill: 7 }, latencies: { limburg: 20 } });
    return { server, bot, game: await gameIn(bot, "ACTIVE") };
  };

  const [running, ending, finished] = [await play(), await play(), await play()];
  finished.server.setMetadata({ instance_state: "idle", match_id: "" });
  await gameIn(finished.bot, "ENDED");
  await stack.admin("odin_fleet_delete", { id: String(finished.server.id), force: true });
  await eventually(() => finished.server.status).toBe("stopped");

  const syncing = await syncCaller(stack, { capacity: 2 });
  await syncing.sync();
  await stack.admin("odin_fleet_drain", { id: syncing.id });

  const lobby = { join_code: true, tags: ["casual"], attributes: { map: "dust", level: { aggregate: "avg" } } };
  const { bots, lobby_id } = await gather(stack, 2, lobby, (index) => ({ attributes: { level: index } }));
  const [invitee, waiting, stock, ...crowd] = await stack.players(9);
  await bots[0].rpc("odin_lobby_invite", { invitee_id: invitee.userId });
  const [host] = (await gather(stack, 1)).bots;
  await host.rpc("odin_lobby_start", { hosting: "player" });
  await host.rpc("odin_game_host", { descriptor: "a relay's room" });
  // Only a caller who meets another leaves a join request.
  const request = {
    filters: ["map = :map"],
    params: { map: "ice" },
    create: { max_players: 8, attributes: { map: "ice" } },
  };
  await eventually(async () => {
    await Promise.all(crowd.map((bot) => bot.rpc("odin_lobby_find_or_create", request)));
    return hasWritten("odin_lobby_wishes");
  }).toBe(true);

  const { ticket_id } = await waiting.rpc("odin_ticket_start", { queue: "duel" });
  const add = () => stock.socket.addMatchmaker("-properties.mode:x", 2, 2, { queue: "paused" }, { skill: 7 });
  for (let held = 0; held < 3; held++) await add();
  await expect(add()).rejects.toBeDefined();
  const { ticket } = await add();
  await stock.until(({ tickets }) => tickets.find((it) => it.ticket_id === ticket && it.status === "SEARCHING"));
  await stack.admin("odin_queue_pause", { queue: "paused" });
  await ticketIn((await stack.pair("asked"))[0], "REQUIRES_ACCEPTANCE");

  // A copy of this node's record stands for a second node, to which it then writes bus messages.
  const [node] = await stack.stored("odin_nodes");
  await openConsole(stack.host).writeStorage("odin_nodes", { key: randomUUID(), value: { ...node.value, name: "b" } });
  await eventually(async () => {
    await bots[0].rpc("odin_lobby_send", { data: "hello" });
    await stack.admin("odin_lobby_invite", { user_id: bots[0].userId, invitee_id: running.bot.userId });
    return hasWritten("odin_mail");
  }).toBe(true);

  // Servers stop answering, so these jobs stay under way while storage is read.
  isFrozen = true;
  await stack.servers(2, script.spec);
  const calls = script.calls.length;
  const placing = await stack.admin("odin_fleet_create", { max_players: 2, user_ids: [randomUUID()] });
  await stack.pair("second");
  await running.bot.rpc("odin_game_leave", {});
  await stack.admin("odin_game_end", { game_id: ending.game.game_id });
  await eventually(() => script.calls.length).toBe(calls + 4);
  await eventually(() => requiredKinds().filter((kind) => !hasWritten(kind))).toEqual([]);

  const records = [];
  for (const collection of new Set(written().map((record) => record.collection)))
    records.push(...(await stack.stored(collection)).map(({ key, value }) => ({ collection, key, value })));
  // Of a kind that is gone by now, the last one that was stored.
  for (const record of written().reverse())
    if (!records.some((other) => kindOf(other) === kindOf(record))) records.push(record);

  const scene = {
    taken_at: Date.now(),
    waiting_ticket_id: ticket_id,
    running_game_id: running.game.game_id,
    placing_game_id: placing.game_id,
    ending_game_id: ending.game.game_id,
    lobby_id,
    odin_servers: stack.odin.servers().map(({ id, status, metadata }) => ({ id, status, metadata })),
  };
  // Not recursive, so that it fails for a snapshot that exists.
  await mkdir(new URL(name, FIXTURES));
  const save = (file, value) =>
    writeFile(new URL(`${name}/${file}.json`, FIXTURES), `${JSON.stringify(value, null, 2)}\n`);
  await save("scene", scene);
  for (const kind of new Set(records.map(kindOf)))
    await save(
      kind,
      records.filter((record) => kindOf(record) === kind),
    );
});
