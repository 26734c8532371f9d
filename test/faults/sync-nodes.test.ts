import { randomUUID } from "node:crypto";
import { expect, onTestFinished } from "vitest";
import { callRpc } from "../../sandbox/bot.js";
import { longTest } from "../support/long.js";
import { eventually } from "../support/stack.js";
import { adminOf, onRealNakama, Site } from "./site.js";

const TIMEOUT_SECONDS = 6;

onRealNakama("a sync server that calls a node which does not run the allocator", () => {
  longTest(
    "keeps its game with no write, and loses it when it falls silent",
    async () => {
      const config = { fleet: { refresh_seconds: 0.2, heartbeat_timeout_seconds: TIMEOUT_SECONDS } };
      const site = await new Site().start({ nodes: 2, servers: 0, config });
      onTestFinished(() => site.stop());
      await eventually(async () => (await site.holders()).placer).toBeDefined();
      const node = site.nodes[(await site.holders()).placer === "node1" ? 1 : 0];
      const admin = adminOf(node);
      const server = await site.odin.addServer({ program: null, ports: ["game_port"] });
      const { token } = await admin("odin_fleet_token", { name: "far" });
      const identity = { boot_id: randomUUID(), address: `127.0.0.1:${server.publishedPort("game_port")}` };
      const sync = (games) => callRpc(node, `Bearer ${token}`, "odin_server_sync", { ...identity, games });
      const user_id = randomUUID();
      const { game_id } = await admin("odin_fleet_create", { max_players: 1, user_ids: [user_id] });
      await eventually(async () => (await sync([])).games).toHaveLength(1);
      const playing = [{ game_id, connected: [user_id] }];
      await sync(playing);

      const records = async () => [await site.stored("odin_claims"), await site.stored("odin_games")];
      const [before, began] = [await records(), Date.now()];
      await eventually(async () => (await sync(playing)) && Date.now() - began).toBeGreaterThan(2000 * TIMEOUT_SECONDS);
      expect(await records()).toEqual(before);
      await eventually(async () => (await admin("odin_game_get", { user_id })).game.reason).toBe("heartbeat_lost");
    },
    120_000,
  );
});
