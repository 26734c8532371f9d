import { expect, test } from "vitest";
import { eventually, gameIn, sharedStack } from "../support/stack.js";

const stack = sharedStack({ entry: new URL("./modules/studio.ts", import.meta.url) });
const fleet = (...call) => stack.admin("call_fleet", call);
const outcome = async (key) => (await stack.stored("outcomes")).find((it) => it.key === key)?.value;

test("the fleet manager works in code, in every VM (fault 7)", async () => {
  const id = String((await stack.server()).id);
  expect((await fleet("update", id, 2, { map: "dust" })).result).toMatchObject({ id, player_count: 2 });
  const lists = await Promise.all(Array.from({ length: 20 }, () => fleet("list", '{"Metadata": {"map": "dust"}}', 10)));
  for (const { result } of lists) expect(result).toMatchObject({ instances: [{ id }], cursor: "" });
  expect((await fleet("get", id)).result.metadata.map).toBe("dust");
  expect(await fleet("get", "77")).toEqual({ reason: "not_found" });
});

test("a converter decides what is idle and where players connect, and harms only a server that it throws on", async () => {
  const cursed = await stack.server({ metadata: { cursed: true } });
  await stack.odin.addServer({ program: null, ports: [], metadata: { phase: "ready", host: "eu.example.test" } });
  const [bot] = await stack.pair();
  expect((await gameIn(bot, "ACTIVE")).connection_info).toEqual({
    ip_address: "127.0.0.1",
    dns_name: "eu.example.test",
    port: 4000,
  });
  expect((await stack.status()).unusable_servers).toMatchObject([
    { id: String(cursed.id), reason: expect.stringMatching(/converter failed.*cannot convert/) },
  ]);
  expect(JSON.stringify(await stack.admin("odin_fleet_list", {}))).not.toContain(stack.odin.envSecret);
});

test("the outcome of Create reaches a callback in code, even across a restart", async () => {
  const [lucky, unlucky] = await stack.players(2);
  const { result } = await fleet("create", 2, [lucky.userId], null, { order: "first" });
  // A game keeps the deadline that it was made with, so only the second must beat the restart, and it is meant to fail.
  await stack.reconfigure({ fleet: { placement_timeout_seconds: 3 } });
  await stack.listed();
  await fleet("create", 2, [unlucky.userId], { atlantis: 5 }, { order: "second" });
  await stack.host.kill();
  await stack.odin.addServer({ program: stack.guide.program });
  await stack.host.start();

  await eventually(() => outcome("first-ACTIVE")).toMatchObject({
    game_id: result.game_id,
    origin: "create",
    connection_info: { ip_address: "127.0.0.1" },
  });
  await eventually(() => outcome("second-FAILED")).toMatchObject({ reason: "no_capacity" });
  await stack.finish(await outcome("first-ACTIVE"), "draw");
  await eventually(() => outcome("first-ENDED")).toMatchObject({ outcome: "draw" });
});

test("a callback that throws is logged, and its game goes on", async () => {
  await stack.server();
  const bot = await stack.player();
  await fleet("create", 1, [bot.userId], null, { throws: true });
  await eventually(() => stack.host.log()).toMatch(/onGameStarted threw: a bug in the studio's code/);
  expect((await bot.rpc("odin_game_get", {})).game.state).toBe("ACTIVE");
});
