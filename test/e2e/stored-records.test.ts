import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { odinPlugin } from "../../sdk/esbuild/index.js";
import { timedKey } from "../../src/runtime/storage/collection.js";
import {
  DEPLOYMENT_ID,
  declaredKinds,
  FIXTURES,
  RECORDER,
  readSnapshot,
  snapshotSettings,
  stackOver,
} from "../support/records.js";
import { scriptedEndpoint } from "../support/scripted-server.js";
import { BUNDLE, DUEL, eventually, gameIn } from "../support/stack.js";

/** A race for a record, which the module meets by trying again. */
const LOST_RACE = /core_multi.*version check failed/;
const errorsIn = (log: string) =>
  log.split("\n").filter((line) => /"level":"error"/.test(line) && !LOST_RACE.test(line));
const failedWorkers = async (stack) => (await stack.status()).workers.filter(({ last_error }) => last_error);

test.each(readdirSync(FIXTURES))("the module goes on from the snapshot %s", async (name) => {
  const [control, events] = [await scriptedEndpoint(), await scriptedEndpoint()];
  // Times move to the present, and the servers' addresses to one of this test's own.
  const age = Date.now() - readSnapshot(name).scene.taken_at;
  const { scene, records } = readSnapshot(name, (text) =>
    text
      .replace(/\b(0?)(1\d{12})\b/g, (_, zero, time) => zero + (Number(time) + age))
      .replace(/http:\/\/127\.0\.0\.1:\d+/g, control.url),
  );
  const valuesOf = (collection: string) => records.filter((it) => it.collection === collection).map((it) => it.value);
  const jobs = records.filter(({ collection }) => collection === "odin_errands");
  for (const job of jobs) job.key = timedKey(Date.now(), job.key.slice(-36));
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(RECORDER)],
    outfile: "index.js",
    write: false,
    plugins: [odinPlugin()],
  });
  const ports = ["game_port", { name: "control_port", publishedPort: Number(new URL(control.url).port) }];
  const stack = await stackOver(records, outputFiles[0].text, snapshotSettings(events.url), async ({ odin }) => {
    // As when the snapshot was taken, the scaled deployment has the first server.
    const [first, ...others] = scene.odin_servers.map((server) => ({ ...server, ports, program: null }));
    await odin.addDeployment({ ...first, id: DEPLOYMENT_ID, numInstances: 1 });
    for (const server of others) await odin.addServer(server);
  });
  // No worker runs until the snapshot's nodes are evicted.
  await eventually(async () => (await stack.status()).nodes).toHaveLength(1);

  const running = valuesOf("odin_games").find(({ game_id }) => game_id === scene.running_game_id);
  expect((await stack.admin("odin_game_get", { user_id: running.players[0].user_id })).game).toMatchObject({
    game_id: running.game_id,
    state: "ACTIVE",
    seed: running.seed,
    connection_info: running.server.connection_info,
  });
  // Format 1 moved what had ended to collections of its own. Later ones leave a matched ticket's outcome to its game.
  const games = [...valuesOf("odin_games"), ...valuesOf("odin_games_ended")];
  const ended = [...valuesOf("odin_tickets"), ...valuesOf("odin_tickets_ended")].filter((it) => it.expires_at);
  expect(ended.map(({ game_id }) => game_id)).toContain(running.game_id);
  for (const { ticket_id, status, game_id, players } of ended) {
    // Some wait for a hand-over that was under way.
    await eventually(() => stack.admin("odin_ticket_get", { ticket_id })).toMatchObject({
      status: status === "PLACING" ? "COMPLETED" : status,
    });
    if (game_id === undefined) continue;
    const { seed } = games.find((game) => game.game_id === game_id);
    expect((await stack.admin("odin_player_get", { user_id: players[0].user_id })).game).toMatchObject({
      game_id,
      seed,
    });
  }
  for (const { lobby_id, owner_id } of valuesOf("odin_lobbies"))
    expect(await stack.admin("odin_lobby_get", { user_id: owner_id })).toMatchObject({ lobby_id });
  expect((await stack.admin("odin_lobby_find", { filters: ["map = 'dust' and level = 0.5"] })).total).toBe(1);
  const [newcomer] = await stack.players(1);
  const { join_code } = valuesOf("odin_lobbies").find(({ lobby_id }) => lobby_id === scene.lobby_id);
  expect((await newcomer.rpc("odin_lobby_join", { join_code })).members).toHaveLength(3);
  for (const { key: user_id } of records.filter(({ collection }) => collection === "odin_invitations"))
    expect((await stack.admin("odin_invitation_list", { user_id })).invitations).toHaveLength(1);
  await expect(newcomer.rpc("odin_ticket_start", { queue: "paused" })).rejects.toThrow(/is paused/);

  await stack.server();
  await newcomer.rpc("odin_ticket_start", { queue: "duel" });
  const { game_id } = await gameIn(newcomer, "ACTIVE");
  expect((await stack.admin("odin_ticket_get", { ticket_id: scene.waiting_ticket_id })).game.game_id).toBe(game_id);
  const asked = valuesOf("odin_tickets").filter(({ proposal }) => proposal);
  for (const { ticket_id } of asked) await stack.admin("odin_ticket_accept", { ticket_id, accept: true });
  await eventually(() => stack.admin("odin_ticket_get", { ticket_id: asked[0].ticket_id })).toMatchObject({
    status: "COMPLETED",
  });

  await eventually(() => control.calls.map(({ path, body }) => [path, body.match_id])).toEqual(
    expect.arrayContaining([
      ["/match/start", scene.placing_game_id],
      ["/match/update", scene.running_game_id],
      ["/match/finish", scene.ending_game_id],
    ]),
  );
  await eventually(() => events.calls.map(({ headers }) => headers["webhook-id"])).toEqual(
    expect.arrayContaining(valuesOf("odin_deliveries").map(({ event_id }) => event_id)),
  );
  const callback = valuesOf("odin_errands").find(({ kind }) => kind === "callback");
  await eventually(stack.host.log).toContain(`Started ${callback.args.game.game_id}`);
  const isLeft = ({ key, value }) => value.failures > 0 || jobs.some((job) => job.key === key);
  await eventually(async () => (await stack.stored("odin_errands")).filter(isLeft)).toEqual([]);
  const unused = new Set(records.map(({ collection }) => collection).filter((it) => /^odin_(inbox|tenures)/.test(it)));
  for (const collection of unused) await eventually(() => stack.stored(collection), 60_000).toEqual([]);
  expect(await failedWorkers(stack)).toEqual([]);
  expect(errorsIn(stack.host.log())).toEqual([]);
});

test.each([
  ["of an unknown format", () => ({ format: 99 })],
  ["with no fields", (format) => ({ format, revision: 1 })],
])("a record %s in each collection holds up no game, no event and no worker", async (_, damaged) => {
  const events = await scriptedEndpoint();
  // The keys that the module is about to use, where those can be known.
  const keys = {
    odin_servers: ["1001", "999"],
    odin_claims: ["1002"],
    odin_fleet: ["list"],
    odin_places: ["all"],
    odin_api_budget: ["all"],
    odin_scaling: [String(DEPLOYMENT_ID)],
    odin_endpoints: ["results", "gone"],
    odin_lobby_gate: ["gate"],
    odin_leases: ["placer"],
    odin_queues: ["all", "matchmaker-3"],
  };
  const former = ["odin_inbox_placer", "odin_tenures", "odin_tickets_ended", "odin_games_ended"];
  const records = [...declaredKinds().collections, ...former.map((name) => ({ name, format: 1 }))].flatMap(
    ({ name, format }) =>
      (keys[name] ?? [timedKey(1, "a")]).map((key) => ({ collection: name, key, value: damaged(format) })),
  );
  const settings = snapshotSettings(events.url);
  const near = { name: "near", type: "latency", maxLatency: 100 };
  const queues = { duel: { rule_set: { ...DUEL, rules: [near] } } };
  const stack = await stackOver(records, readFileSync(BUNDLE), { ...settings, queues }, ({ odin, guide }) =>
    odin.addDeployment({ id: DEPLOYMENT_ID, numInstances: 3, program: guide.program }),
  );
  expect(stack.odin.servers().map(({ id }) => id)).toEqual([1001, 1002, 1003]);

  const bots = await stack.pair("duel", { latencies: { limburg: 20 } });
  await gameIn(bots[0], "ACTIVE");
  await eventually(() => events.calls.length).toBeGreaterThan(0);
  await bots[0].rpc("odin_lobby_find_or_create", { create: { max_players: 2 } });
  for (const id of ["odin_ticket_list", "odin_game_list", "odin_event_list", "odin_queue_list", "odin_lobby_find"])
    await stack.admin(id, {});
  expect((await stack.status()).fleet.total).toBe(3);
  expect(await failedWorkers(stack)).toEqual([]);
});
