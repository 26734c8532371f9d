import { beforeAll, expect, test } from "vitest";
import { play } from "./run.js";
import { heardBy, playerOf, until } from "./script.js";
import { buildCore, type Core } from "./world/core.js";
import type { WriteFate } from "./world/faults.js";
import { SERVER_KINDS, type ServerKind } from "./world/game-server.js";
import { scripted } from "./world/scenario.js";

let core: Core;
beforeAll(async () => {
  core = await buildCore();
});

/** Two tickets, their game, and its server idle again. Write number `at` of all that this takes meets `fate`. */
function live(kind: ServerKind, fate: WriteFate, at: number) {
  let writes = 0;
  // The second server takes the game if a repeated hand-over finds that the first has played it out.
  const world = play(core, scripted({ servers: [kind, kind], gameTime: [1500, 1500] }), (world) => {
    const { faults, clock, referee, players } = world;
    faults.fateOfWrite = () => (++writes === at ? fate : undefined);
    for (const player of [...players.values()].slice(0, 2)) {
      const request = { queue: "duel", ticket_id: player.id };
      while (player.rpc("odin_ticket_start", request).error !== undefined) world.run(200);
    }
    clock.runUntil(() => referee.ledger.liveTickets.length + referee.ledger.liveGames.length === 0, 60_000);
    world.run(100);
    faults.fateOfWrite = () => undefined;
  });
  const { tickets, games } = world.referee.ledger;
  return {
    writes,
    tickets: [...tickets.values()].map(({ status }) => status),
    games: [...games.values()].filter(({ origin }) => origin === "queue").map(({ reason }) => reason),
  };
}

const CASES = [
  ...SERVER_KINDS.map((kind) => [kind, "crash_after"] as const),
  ["sync", "crash_after"] as const,
  ["sync", "lost_reply"] as const,
  ["guide", "crash_before"] as const,
  ["sdk", "lost_reply"] as const,
];

test.each(CASES)("pitfall 27: on a %s server, %s at each write from ticket to idle strands nothing", (kind, fate) => {
  const { writes } = live(kind, undefined, 0);
  // Two tickets, the match, the address, the list that shows the server idle, and the release.
  expect(writes).toBeGreaterThanOrEqual(6);
  for (let at = 1; at <= writes; at++) {
    const life = live(kind, fate, at);
    expect(life, `write ${at}`).toMatchObject({ tickets: ["COMPLETED", "COMPLETED"], games: ["finished"] });
    expect(life.writes).toBeGreaterThanOrEqual(at);
  }
});

test("a duel writes ten rows from its first ticket to its address, in four commits", () => {
  play(core, scripted(), (world) => {
    const commits: string[][] = [];
    const { onCommit } = world.referee;
    world.referee.onCommit = (changes, task) => {
      // These are written by the clock, whatever is played. The job is for the simulation's own `onGameStarted`.
      const rows = changes
        .filter(({ after }) => after?.kind !== "callback")
        .map(({ collection }) => collection)
        .filter((it) => !/^odin_(nodes|fleet|queues)$/.test(it));
      if (rows.length > 0 && task.name !== "watcher") commits.push(rows.map((it) => it.slice(5)).sort());
      onCommit.call(world.referee, changes, task);
    };
    for (const index of [0, 1]) {
      world.run(300);
      playerOf(world, index).connect();
      playerOf(world, index).rpc("odin_ticket_start", { queue: "duel" });
    }
    until(world, () => heardBy(world, 1, "game").length > 0);
    expect(commits).toEqual([
      ["players", "tickets"],
      ["players", "tickets"],
      ["claims", "games", "tickets", "tickets"],
      ["claims", "games"],
    ]);
  });
});
