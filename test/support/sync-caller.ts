import { randomUUID } from "node:crypto";
import { callRpc } from "../../sandbox/bot.js";
import type { EmulatedServer, ServerSpec } from "../../sandbox/odin/index.js";
import type { Briefing } from "../../src/game/briefing.js";
import { eventually, type Stack } from "./stack.js";

interface Options extends ServerSpec {
  capacity?: number;
  server?: EmulatedServer;
  token?: string;
}

/** A listed server with no program, whose calls to Nakama the test makes one by one. */
export async function syncCaller(stack: Stack, { capacity, server: given, token: known, ...spec }: Options = {}) {
  const server = given ?? (await stack.server({ program: null, ports: ["game_port"], ...spec }));
  const token = known ?? (await stack.admin("odin_fleet_token", { name: "test" })).token;
  const identity = { boot_id: randomUUID(), address: `127.0.0.1:${server.publishedPort("game_port")}` };
  await eventually(async () => (await stack.stored("odin_addresses"))[0]?.value.index).toContain(
    `${identity.address}=`,
  );
  const call = (id, request) => callRpc(stack.host, `Bearer ${token}`, id, { ...identity, ...request });
  const sync = (games = [], more = {}) => call("odin_server_sync", { games, capacity, ...more });
  return {
    ...identity,
    id: String(server.id),
    server,
    token,
    sync,
    admit: (seat_token) => call("odin_server_admit", { seat_token }),
    /** Calls until it is offered a game that it does not run yet. */
    async offer(running = []) {
      let offered: Briefing;
      await eventually(async () => {
        const { games } = await sync(running);
        offered = games.find(({ match_id }) => !running.some(({ game_id }) => game_id === match_id));
        return offered;
      }).toBeDefined();
      return offered;
    },
  };
}
