import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, vi } from "vitest";
import type { ServerProgram } from "../../sandbox/odin/index.js";
import { startGameServer } from "../../sdk/server/index.js";
import { longTest } from "../support/long.js";
import { eventually } from "../support/stack.js";
import { adminOf, onRealNakama, Site } from "./site.js";

const GAMES = 200;
const KILL_EVERY = 20;
const AT_ONCE = 10;
const GAME_MS = 200;
const CUT_SHORT = ["server_stopped", "server_restarted", "server_gone", "heartbeat_lost"];
const AUTOSCALING = {
  maxInstances: 2,
  healthEnabled: true,
  healthInitialDelaySeconds: 20,
  healthPeriodSeconds: 4,
  surplusSeconds: 3,
};

onRealNakama("one fleet of sync, released-protocol and guide servers", () => {
  longTest(
    "plays 200 games while servers are killed, with ODIN's autoscaler off and then on",
    async () => {
      const fleet = {
        refresh_seconds: 0.2,
        set_aside_seconds: 0.5,
        hand_over_timeout_seconds: 3,
        heartbeat_timeout_seconds: 12,
      };
      const site = await new Site().start({ nodes: 1, servers: 0, config: { fleet } });
      onTestFinished(() => site.stop());
      const { odin, nodes, guide } = site;
      const admin = adminOf(nodes[0]);
      const faults: string[] = [];
      const finishers = new Map<string, () => void>();
      const sdkServer =
        (capacity?: number): ServerProgram =>
        async (env) => {
          const { gamePort, controlPort, shutdown, close } = await startGameServer({
            env,
            capacity,
            ownsProcess: false,
            log: { info() {}, warn() {} },
            onGameStarted: (game) => void finishers.set(`${game.instanceId}/${game.id}`, () => game.finish("done")),
          });
          return { ports: { game_port: gamePort, control_port: controlPort }, stop: shutdown, kill: close };
        };
      // The SDK would turn a game too many down, so what it is offered is read on the way.
      const send = fetch;
      let offers = 0;
      const spy = vi.spyOn(globalThis, "fetch").mockImplementation(async (url, init) => {
        const reply = await send(url, init);
        if (!String(url).includes("odin_server_sync") || !reply.ok) return reply;
        const text = await reply.text();
        const { instance_id, games } = JSON.parse(text);
        offers++;
        if (games.length > (JSON.parse(String(init.body)).capacity ?? 1))
          faults.push(`${instance_id} is offered ${games.length}`);
        return new Response(text);
      });
      onTestFinished(() => spy.mockRestore());

      const NAKAMA_URL = `http://127.0.0.1:${nodes[0].port}`;
      const syncing = {
        ports: ["game_port"],
        env: { NAKAMA_URL, ODIN_SERVER_TOKEN: (await admin("odin_fleet_token", { name: "all" })).token },
      };
      const kinds = [
        { name: "sync", capacity: 1, spec: { ...syncing, program: sdkServer() } },
        { name: "sync, too", capacity: 1, spec: { ...syncing, program: sdkServer() } },
        { name: "sync with four slots", capacity: 4, spec: { ...syncing, program: sdkServer(4) } },
        { name: "released", capacity: 1, spec: { env: { NAKAMA_URL }, program: sdkServer() } },
        { name: "guide", capacity: 1, spec: { program: guide.program } },
      ];
      for (const [index, { spec }] of kinds.entries())
        await odin.addDeployment({ ...spec, id: index + 1, numInstances: 1 });

      /** As players see it: the games that each server has given out an address for, and has not been asked to end. */
      const inPlay = new Map<string, Set<string>>();
      const killed = new Set<string>();
      const kills = [];
      let most = 0;
      const kill = (turn: number) => {
        const server = odin
          .servers()
          .find((it) => it.deploymentId === (turn % kinds.length) + 1 && it.status === "running");
        if (!server) return;
        for (const game of inPlay.get(String(server.id)) ?? []) killed.add(game);
        inPlay.delete(String(server.id));
        // Long enough for ODIN's list to show it, which is all that tells of a guide server's death.
        kills.push(
          server
            .crash()
            .then(() => sleep(1000))
            .then(() => odin.servers().includes(server) && server.restart()),
        );
      };

      async function play(isAutoscaled: boolean) {
        const user_ids = [randomUUID(), randomUUID()];
        const query = `+properties.pair:p${user_ids[0].slice(0, 8)}`;
        const attributes = { pair: `p${user_ids[0].slice(0, 8)}` };
        for (const user_id of user_ids) await admin("odin_ticket_start", { queue: "duel", user_id, attributes, query });
        const read = async (isWanted: (state: string) => boolean) => {
          for (const end = Date.now() + 60_000; Date.now() < end; await sleep(50)) {
            const { game } = await admin("odin_game_get", { user_id: user_ids[0] });
            if (game && isWanted(game.state)) return game;
          }
          throw new Error(`No progress: ${JSON.stringify(await admin("odin_status", { servers: true }))}`);
        };
        const game = await read((state) => state !== "PLACING");
        const { game_id, instance_id = "" } = game;
        const server = odin.servers().find(({ id }) => String(id) === instance_id);
        const kind = kinds[(server?.deploymentId ?? 0) - 1];
        const isUp =
          game.state === "ACTIVE" &&
          server?.status === "running" &&
          server.publishedPort("game_port") === game.connection_info.port;
        if (isUp) {
          const games = inPlay.get(instance_id) ?? new Set();
          inPlay.set(instance_id, games.add(game_id));
          most = Math.max(most, games.size);
          if (games.size > kind.capacity) faults.push(`${kind.name} ${instance_id} has ${[...games]}`);
          if (isAutoscaled && server.autoscalingStatus !== "allocated")
            faults.push(`${kind.name} ${instance_id} plays while ${server.autoscalingStatus}`);
          await sleep(GAME_MS);
          games.delete(game_id);
          if (!killed.has(game_id) && kind.name === "guide") await site.finish(game).catch(() => undefined);
          else if (!killed.has(game_id)) finishers.get(`${instance_id}/${game_id}`)();
        }
        const { reason } = await read((state) => state !== "PLACING" && state !== "ACTIVE");
        if (reason !== "finished" && !CUT_SHORT.includes(reason)) faults.push(`${game_id} ended as ${reason}`);
        return reason === "finished" && isUp && !killed.has(game_id) ? kind.name : undefined;
      }

      for (const isAutoscaled of [false, true]) {
        if (isAutoscaled) {
          for (const index of kinds.keys()) odin.setAutoscaling(index + 1, AUTOSCALING);
          await eventually(() => odin.servers().filter((it) => it.autoscalingStatus !== "ready")).toEqual([]);
        }
        const played: string[] = [];
        let lost = 0;
        await Promise.all(
          Array.from({ length: AT_ONCE }, async () => {
            while (played.length < GAMES) {
              const kind = await play(isAutoscaled);
              if (kind === undefined) lost++;
              else if (played.push(kind) % KILL_EVERY === 0 && played.length < GAMES) kill(played.length / KILL_EVERY);
            }
          }),
        );
        await Promise.all(kills);
        expect(faults).toEqual([]);
        expect(new Set(played)).toEqual(new Set(kinds.map(({ name }) => name)));
        // Nine kills can cost no more than the games that those servers held.
        expect(lost).toBeLessThanOrEqual((GAMES / KILL_EVERY) * 4);
        await eventually(async () => {
          const { games, fleet, unusable_servers } = await admin("odin_status", {});
          return [games, fleet.slots.used, unusable_servers];
        }).toEqual([{ placing: 0, active: 0 }, 0, []]);
      }
      expect([most, offers > GAMES]).toEqual([4, true]);
      expect(nodes[0].log()).not.toContain("with status 409");
      await eventually(() => odin.servers().filter((it) => it.autoscalingStatus !== "ready")).toEqual([]);
    },
    300_000,
  );
});
