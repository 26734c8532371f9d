import { expect, test } from "vitest";
import { DUEL, gameIn, sharedStack } from "../support/stack.js";

const stack = sharedStack({
  queues: {
    arena: { rule_set: DUEL, servers: { Metadata: { game_mode: "arena" } } },
    plain: { rule_set: DUEL },
    dunes: { rule_set: DUEL, game: { map_guid: "dunes", game_mode: "ctf" } },
  },
});

async function play(queue: string, server) {
  const game = await gameIn((await stack.pair(queue))[0], "ACTIVE");
  const { metadata } = server;
  server.setMetadata({ instance_state: "idle", match_id: "" });
  expect(game.instance_id).toBe(String(server.id));
  return metadata;
}

const POLLING = { program: null, ports: ["game_port"] };

test.each([
  ["like the vendor's", {}],
  ["with no control port", POLLING],
  ["that scaling has started", POLLING, { claim_id: "a start" }],
])("a server %s keeps its labels from game to game", async (_, spec, more = {}) => {
  const labels = { game_mode: "arena", map_guid: "keep" };
  const server = await stack.server({ ...spec, metadata: { instance_state: "idle", ...labels, ...more } });
  for (const queue of ["arena", "plain", "arena"]) expect(await play(queue, server)).toMatchObject(labels);
});

test("a value that an earlier game left is no label", async () => {
  const server = await stack.server({ ...POLLING, metadata: { instance_state: "idle" } });
  expect(await play("dunes", server)).toMatchObject({ map_guid: "dunes", game_mode: "ctf" });
  expect(await play("plain", server)).toMatchObject({ map_guid: null, game_mode: null });
});
