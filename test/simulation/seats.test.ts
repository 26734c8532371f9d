import { beforeAll, describe, expect, test } from "vitest";
import { play } from "./run.js";
import { PROMPT, playerOf, until } from "./script.js";
import { buildCore, type Core } from "./world/core.js";
import { configOf, QUEUES, scripted } from "./world/scenario.js";
import type { World } from "./world/world.js";

/** Who sits in a running game, and whether its server hears of that. */

let core: Core;
beforeAll(async () => {
  core = await buildCore();
});

const idsOf = (world: World, ...indexes: number[]) => indexes.map((index) => playerOf(world, index).id);
const join = (world: World, index: number) =>
  expect(world.admin("odin_fleet_join", { id: "1", user_ids: idsOf(world, index) }).error).toBeUndefined();

describe("the newest roster reaches the metadata", () => {
  const fleet = { seat_seconds: 120 };
  function start(world: World) {
    world.admin("odin_fleet_create", { max_players: 3, user_ids: idsOf(world, 0) });
    world.run(2000);
  }

  test.each(["portless", "guide"])("of a %s server, though an older one was slow", (kind) => {
    play(core, scripted({ servers: [kind], gameTime: [9000, 9000], fleet }), (world) => {
      start(world);
      world.faults.fateOfRequest = ({ body }) => {
        if (Object(body.metadata).user_ids?.length !== 2) return PROMPT;
        join(world, 2);
        return { there: 800, back: 5 };
      };
      join(world, 1);
      world.run(4000);
      expect(world.odin.present[0].metadata.user_ids).toEqual(idsOf(world, 0, 1, 2));
    });
  });

  test("after ODIN was down for a minute", () => {
    play(core, scripted({ servers: ["portless"], gameTime: [90_000, 90_000], fleet }), (world) => {
      start(world);
      world.faults.odinRefusal = () => ({ code: 503 });
      join(world, 1);
      world.run(60_000);
      world.faults.odinRefusal = () => undefined;
      world.run(20_000);
      expect(world.odin.present[0].metadata.user_ids).toEqual(idsOf(world, 0, 1));
    });
  });
});

describe("backfill under a rule set whose attributes have no default", () => {
  const queuesWith = (...names: string[]) => {
    const playerAttributes = names.map((name) => ({ name, type: "number" }));
    return { duel: { ...QUEUES.duel, rule_set: { ...QUEUES.duel.rule_set, playerAttributes } } };
  };
  const scenario = () => scripted({ queues: queuesWith("skill"), gameTime: [9000, 9000] });
  const queue = (world: World, index: number) =>
    playerOf(world, index).rpc("odin_ticket_start", { queue: "duel", attributes: { skill: 5 } });

  function startAndLeaveOne(world: World) {
    for (const index of [0, 1]) queue(world, index);
    until(world, () => world.referee.ledger.liveGames[0]?.state === "ACTIVE");
    playerOf(world, 0).rpc("odin_game_leave");
    return { game_id: world.referee.ledger.liveGames[0].game_id };
  }

  test("fills a game that holds only players who joined", () => {
    play(core, scenario(), (world) => {
      const game = startAndLeaveOne(world);
      playerOf(world, 1).rpc("odin_game_leave");
      join(world, 2);
      world.admin("odin_server_backfill", game);
      queue(world, 3);
      world.run(1000);
      expect(playerOf(world, 3).rpc("odin_game_get").value.game).toMatchObject(game);
    });
  });

  test("is refused for a game whose players lack one that was added since", () => {
    play(core, scenario(), (world) => {
      const game = startAndLeaveOne(world);
      const queues = queuesWith("skill", "level");
      Object.assign(world, { configText: JSON.stringify(configOf({ ...world.scenario, queues })) });
      expect(world.admin("odin_settings_reload").error).toBeUndefined();
      expect(world.admin("odin_server_backfill", game).error).toMatch(/^conflict: .*"level"/);
    });
  });
});

describe("a player who leaves a player-hosted game before it has a host", () => {
  const queues = { ...QUEUES, hosted: { ...QUEUES.duel, hosting: "player" } };
  function leaveAndQueue(world: World) {
    playerOf(world, 1).rpc("odin_game_leave");
    return playerOf(world, 1).rpc("odin_ticket_start", { queue: "duel" });
  }

  test("may queue at once if it came from a lobby", () => {
    play(core, scripted({ queues }), (world) => {
      const { lobby_id } = playerOf(world, 0).rpc("odin_lobby_create", { max_players: 2 }).value;
      playerOf(world, 1).rpc("odin_lobby_join", { lobby_id });
      world.admin("odin_lobby_start", { hosting: "player", user_id: playerOf(world, 0).id });
      expect(world.referee.ledger.liveGames).toMatchObject([{ state: "PLACING" }]);
      expect(leaveAndQueue(world).error).toBeUndefined();
      for (const index of [0, 1]) playerOf(world, index).rpc("odin_lobby_leave");
    });
  });

  test("must wait while their ticket does", () => {
    play(core, scripted({ queues }), (world) => {
      for (const index of [0, 1]) playerOf(world, index).rpc("odin_ticket_start", { queue: "hosted" });
      until(world, () => world.referee.ledger.liveGames.length > 0);
      expect(leaveAndQueue(world).error).toMatch(/^conflict/);
    });
  });
});
