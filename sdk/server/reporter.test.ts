import { expect, test } from "vitest";
import { testGameServer } from "../../test/support/game-server.js";
import { PATIENTLY } from "../../test/support/odin.js";

async function inGame() {
  const context = await testGameServer();
  await context.start("g1");
  await expect.poll(() => context.server.metadata.match_id, PATIENTLY).toBe("g1");
  const earlier = context.odin.requests.length;
  const writes = () => context.odin.requests.slice(earlier);
  const states = () => writes().flatMap(({ body }) => body.metadata.instance_state ?? []);
  const arrived = () => expect.poll(writes, PATIENTLY).not.toEqual([]);
  return { ...context, writes, states, arrived };
}

test("idle is retried through errors, a revoked token included, until it lands", async () => {
  const { odin, server, finish, warnings } = await inGame();
  odin.inject({ times: 2, effect: { status: 502, body: "<html>" } });
  odin.inject({ effect: { status: 401 } });
  await finish("g1");
  await expect.poll(() => server.metadata.instance_state, PATIENTLY).toBe("idle");
  expect(warnings).toEqual([expect.stringContaining("502"), expect.stringContaining("ODIN_API_TOKEN")]);
});

test("Retry-After holds back every write, also newer news", async () => {
  const { odin, server, start, finish, writes } = await inGame();
  odin.inject({ effect: { status: 429, headers: { "Retry-After": "1" } } });
  await finish("g1");
  await start("g2");
  await expect.poll(() => server.metadata.match_id, PATIENTLY).toBe("g2");
  expect(writes()[1].at - writes()[0].at).toBeGreaterThan(990);
});

test("a failed idle is not repeated once a newer game has started", async () => {
  const { odin, server, start, finish, writes, arrived } = await inGame();
  const recover = odin.inject({ times: Infinity, effect: { status: 503 } });
  await finish("g1", "red wins");
  await arrived();
  await start("g2");
  recover();
  await expect.poll(() => server.metadata, PATIENTLY).toMatchObject({ match_id: "g2", last_outcome: "red wins" });
  const landed = writes().filter(({ status }) => status === 200);
  expect(landed.flatMap(({ body }) => body.metadata.instance_state ?? [])).toEqual(["occupied"]);
});

test("a slow idle is not overtaken by the next game's occupied", async () => {
  const { odin, server, start, finish, writes, states, arrived } = await inGame();
  odin.inject({ effect: { delayMs: 500 } });
  await finish("g1");
  await arrived();
  await start("g2");
  await expect.poll(() => writes().map(({ status }) => status), PATIENTLY).toEqual([200, 200]);
  expect(states()).toEqual(["idle", "occupied"]);
  expect(server.metadata).toMatchObject({ instance_state: "occupied", match_id: "g2" });
});

test.each([
  ["Nakama has marked the next game", { instance_state: "occupied", match_id: "g2" }],
  ["nothing else has happened", {}],
])("an idle whose reply was lost is not sent again when %s", async (_name, meanwhile) => {
  const { odin, server, start, finish, writes, states } = await inGame();
  odin.inject({ effect: "lose_reply" });
  const recover = odin.inject({ times: Infinity, effect: { status: 503 } });
  await finish("g1");
  await expect.poll(() => server.metadata.instance_state, PATIENTLY).toBe("idle");
  server.setMetadata(meanwhile);
  recover();
  await expect.poll(() => writes().some(({ status }) => status === 200), PATIENTLY).toBe(true);

  // Writes go in order, so once this one shows, any repeat would have too.
  await start("g2");
  await expect.poll(() => states().at(-1), PATIENTLY).toBe("occupied");
  expect(states()).toEqual(["idle", "occupied"]);
});
