import { expect, test } from "vitest";
import { tryParseJson } from "../../src/util/json.js";
import { scriptedServer } from "../support/scripted-server.js";
import { DUEL, eventually, gameIn, ownStack } from "../support/stack.js";

test("log lines carry the ids of their ticket, game and server as fields", async () => {
  const entry = new URL("./modules/choosy.ts", import.meta.url);
  const stack = await ownStack({ entry, queues: { duel: { rule_set: DUEL } }, fleet: { set_aside_seconds: 60 } });
  const logged = (start: string, fields: object) =>
    eventually(() => stack.host.log().split("\n").map(tryParseJson)).toContainEqual(
      expect.objectContaining({ msg: expect.stringContaining(start), ...fields }),
    );

  const { spec } = scriptedServer(() => 500);
  const refusing = await stack.server({ ...spec, metadata: { ...spec.metadata, chosen: true } });
  const [bot] = await stack.pair();
  await logged("A server is set aside", { server_id: String(refusing.id) });
  const willing = await stack.server({ metadata: { chosen: true } });
  const { game_id } = await gameIn(bot, "ACTIVE");
  await logged("A server is set aside", { server_id: String(refusing.id), game_id });
  await stack.admin("odin_game_end", { game_id });
  await logged("A game was cut short", { server_id: String(willing.id), game_id, queue: "duel" });

  const cursed = await stack.pair("duel", { attributes: { cursed: 1 } });
  const ids = await Promise.all(cursed.map(async (it) => (await it.rpc("odin_ticket_get", {})).ticket_id));
  await logged("matchmakerOverride threw", { ticket_id: expect.toBeOneOf(ids), queue: "duel" });
});
