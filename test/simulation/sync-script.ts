import { play } from "./run.js";
import { gameOf, until } from "./script.js";
import type { Core } from "./world/core.js";
import { type Scenario, scripted } from "./world/scenario.js";
import type { SyncServer } from "./world/sync-server.js";
import type { World } from "./world/world.js";

/** Steps for scripts with sync servers. */

/** Games and seats last until the script ends them, or until it is over. */
export function withSync(
  core: Core,
  change: Partial<Scenario>,
  script: (world: World, ...servers: SyncServer[]) => void,
): World {
  const fleet = { seat_seconds: 60, ...change.fleet };
  return play(core, scripted({ servers: ["sync"], gameTime: [600_000, 600_000], ...change, fleet }), (world) => {
    script(world, ...world.odin.present.map(({ id }) => serverOf(world, id)));
    for (const server of world.odin.syncServers) for (const id of server.gameIds) server.finish(id);
  });
}

export const serverOf = (world: World, id: string) => world.odin.syncServers.find(({ machine }) => machine.id === id);
export const hostOf = (world: World, gameId: string) => serverOf(world, gameOf(world, gameId).claim.server_id);

/** Waits for a game's end, and gives its reason. */
export function endOf(world: World, id: string) {
  until(world, () => gameOf(world, id).state !== "ACTIVE");
  return gameOf(world, id).reason;
}
