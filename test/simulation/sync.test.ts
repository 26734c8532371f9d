import { beforeAll, describe, expect, test } from "vitest";
import { play } from "./run.js";
import { create, gameOf, heardBy, PROMPT, playerOf, start, until } from "./script.js";
import { endOf, hostOf, withSync } from "./sync-script.js";
import { buildCore, type Core } from "./world/core.js";
import { configOf, NODES, type Scenario, scripted } from "./world/scenario.js";
import type { SyncServer } from "./world/sync-server.js";
import type { World } from "./world/world.js";

/** Servers that only call Nakama, under one fault at a time. */

let core: Core;
beforeAll(async () => {
  core = await buildCore();
});

const TWO_NODES = NODES.slice(0, 2);

const finishing = (game_id: string) => [{ game_id, finish: { outcome: "stolen" } }];

describe("slots", () => {
  test("the fullest server is filled first, and a game beyond all slots waits for one", () => {
    withSync(core, { servers: ["sync_multi", "sync_multi"] }, (world) => {
      const games = [0, 1, 2, 3, 4, 5].map((index) => start(world, index));
      const hosts = games.map((id) => hostOf(world, id).machine.id).join("");
      expect(["111222", "222111"]).toContain(hosts);
      const waiting = create(world, 6);
      world.run(3000);
      expect(gameOf(world, waiting).state).toBe("PLACING");
      const host = hostOf(world, games[4]);
      host.finish(games[4]);
      world.run(1500);
      expect(host.gameIds).toEqual([games[3], games[5], waiting]);
    });
  });

  test("players hear only once a server has taken the game, and an offer that is not taken goes elsewhere", () => {
    withSync(core, { servers: ["sync", "sync"] }, (world, ...servers) => {
      for (const server of servers) server.refusesUntil = Infinity;
      playerOf(world, 0).connect();
      const id = create(world);
      until(world, () => gameOf(world, id).claim);
      const first = hostOf(world, id);
      world.run(1000);
      expect(heardBy(world, 0, "game")).toEqual([]);
      const other = servers.find((it) => it !== first);
      other.refusesUntil = 0;
      until(world, () => heardBy(world, 0, "game").length > 0);
      expect([gameOf(world, id).state, other.gameIds]).toEqual(["ACTIVE", [id]]);
      first.refusesUntil = 0;
    });
  });

  test("a server that has finished takes its next game while ODIN's list stands still", () => {
    withSync(core, {}, (world, server) => {
      const [first, next] = [start(world, 0), create(world, 1)];
      world.faults.lag = () => 4000;
      server.finish(first);
      world.run(600);
      expect(gameOf(world, next).state).toBe("ACTIVE");
      world.faults.lag = () => 0;
    });
  });

  test("instance_state follows the games, and calls that change nothing write nothing", () => {
    withSync(core, { servers: ["sync_multi"] }, (world, server) => {
      const rows = () => ["odin_claims", "odin_games"].flatMap((name) => [...world.storage.rows(name).values()]);
      const expectQuiet = (state: string) => {
        world.run(7000);
        const before = rows();
        world.run(10_000);
        expect([server.machine.metadata.instance_state, rows()]).toEqual([state, before]);
      };
      expectQuiet("idle");
      start(world);
      expectQuiet("occupied");
    });
  });
});

describe("calls", () => {
  test.each(["request", "reply"] as const)("a game is played out though every other %s is lost", (lost) => {
    withSync(core, { fleet: { hand_over_timeout_seconds: 5 } }, (world, server) => {
      let calls = 0;
      world.faults.fateOfSync = () => ({ ...PROMPT, lost: ++calls % 2 ? lost : undefined });
      const id = start(world);
      world.run(15_000);
      server.finish(id);
      expect(endOf(world, id)).toBe("finished");
      world.faults.fateOfSync = () => PROMPT;
    });
  });

  test("each call of a game's life, repeated during the next game, changes neither", () => {
    withSync(core, {}, (world, server) => {
      const sent = [server.request];
      world.faults.fateOfSync = (_server, request) => sent.push(request) && PROMPT;
      const first = start(world, 0);
      world.run(1500);
      server.finish(first);
      const next = start(world, 1);
      const ended = gameOf(world, first);
      for (const request of [...sent]) {
        expect(server.send(request).value.games).toMatchObject([{ match_id: next }]);
        world.run(1500);
      }
      expect([gameOf(world, first), gameOf(world, next).state]).toEqual([ended, "ACTIVE"]);
    });
  });

  test("a call from before a game, which arrives late, does not end it or free its slot", () => {
    withSync(core, {}, (world, server) => {
      const late = server.request;
      const id = start(world, 0);
      const waiting = create(world, 1);
      server.send(late);
      world.run(9000);
      expect([id, waiting].map((it) => gameOf(world, it).state)).toEqual(["ACTIVE", "PLACING"]);
      world.run(2000);
    });
  });

  test("a result that is sent twice is stored and told once, and the first stands", () => {
    withSync(core, {}, (world, server) => {
      playerOf(world, 0).connect();
      const id = start(world);
      server.finish(id);
      const { finish } = server.games.get(id);
      endOf(world, id);
      for (const games of [server.lastFinish.games, finishing(id)])
        expect(server.send({ ...server.request, games }).value.games).toEqual([]);
      expect(gameOf(world, id)).toMatchObject(finish);
      expect(heardBy(world, 0, "game").map(({ state }) => state)).toEqual(["ACTIVE", "ENDED"]);
    });
  });

  test("a game that its server stops listing ends, and the server's other games go on", () => {
    const scenario = scripted({ servers: ["sync_multi"], gameTime: [15_000, 15_000] });
    play(core, scenario, (world) => {
      const [forgotten, kept] = [start(world, 0), start(world, 1)];
      const server = hostOf(world, kept);
      server.games.delete(forgotten);
      server.refusesUntil = Infinity;
      expect([endOf(world, forgotten), endOf(world, kept)]).toEqual(["heartbeat_lost", "finished"]);
      server.refusesUntil = 0;
    });
  });
});

describe("boot_id", () => {
  test("a stolen one does nothing to another server's game, from its own address or from that server's", () => {
    withSync(core, { servers: ["sync", "sync"] }, (world, ...servers) => {
      const id = start(world);
      const victim = hostOf(world, id);
      const source = servers.find((it) => it !== victim);
      const games = finishing(id);
      for (let second = 0; second < 10; second++) {
        expect(source.send({ ...source.request, games }).value.games).toEqual([]);
        expect(source.send({ ...source.request, address: victim.address, games }).error).toMatch(/^conflict/);
        world.run(1000);
      }
      expect(gameOf(world, id).state).toBe("ACTIVE");
    });
  });

  test("a stolen one opens nothing to a player, even one who copies the token's vars", () => {
    withSync(core, {}, (world, server) => {
      const id = start(world);
      for (const vars of [undefined, server.caller.vars]) {
        const { error } = server.send(
          { ...server.request, games: finishing(id) },
          { userId: playerOf(world, 0).id, vars },
        );
        expect(error).toMatch(/^permission_denied/);
      }
      expect(gameOf(world, id).state).toBe("ACTIVE");
    });
  });

  test.each([
    ["the same", 0],
    ["a new", 1],
  ])("after a restart at %s address the old game ends, and the old one has no say in the next", (_, shift) => {
    withSync(core, {}, (world, old) => {
      const lost = start(world, 0);
      old.machine.port += shift;
      old.machine.boot("running");
      expect(endOf(world, lost)).toBe("server_restarted");
      const next = start(world, 1);
      expect(gameOf(world, next).server.connection_info.port).toBe(old.machine.port);
      expect(old.send({ ...old.request, games: finishing(next) }).error).toMatch(shift ? /^not_found/ : /^conflict/);
      world.run(10_000);
      expect(gameOf(world, next).state).toBe("ACTIVE");
    });
  });

  test("neither it nor the token is in an event, the metadata or what admins read", () => {
    withSync(core, {}, (world, server) => {
      const subscriptions = [{ name: "all", url: "http://hook.invalid" }];
      Object.assign(world, { configText: JSON.stringify({ ...configOf(world.scenario), subscriptions }) });
      expect(world.admin("odin_settings_reload").error).toBeUndefined();
      const events: object[] = [];
      world.odin.forward = ({ body }) => events.push(body) && { code: 200 };
      world.run(3000);
      const id = start(world);
      const replies = ["odin_status", "odin_fleet_list"].map((rpc) => world.admin(rpc).value);
      server.machine.boot();
      endOf(world, id);
      world.run(5000);
      const text = JSON.stringify([events, replies, server.machine.metadata]);
      expect(JSON.stringify(events)).toContain("server_restarted");
      for (const secret of [server.bootId, server.caller.userId]) expect(text).not.toContain(secret);
    });
  });
});

describe("a revoked token", () => {
  test.each([
    ["soon keeps its game", 3000, "ACTIVE"],
    ["late loses its game, and gets others", 12_000, "ENDED"],
  ])("is refused by every node at once, and a server that gets a new one %s", (_, delay, state) => {
    withSync(core, { nodes: TWO_NODES, servers: ["sync_multi"] }, (world, server) => {
      const id = start(world, 0);
      const { caller } = server;
      world.tokens.replace(() => delay);
      for (const node of world.nodes)
        expect(node.rpc("server", caller, "odin_server_sync", server.request).error).toMatch(/^permission_denied/);
      world.run(13_000);
      expect([id, start(world, 1)].map((it) => gameOf(world, it).state)).toEqual([state, "ACTIVE"]);
    });
  });
});

describe("a server", () => {
  test.each([
    [
      "hangs",
      "heartbeat_lost",
      [5000, 8000],
      (server: SyncServer, now: number) => Object.assign(server, { hangsUntil: now + 9000 }),
    ],
    ["crashes", "server_stopped", [0, 3000], ({ machine }: SyncServer) => machine.halt("stopped")],
    ["is removed", "server_gone", [0, 3000], ({ machine }: SyncServer) => machine.halt("gone")],
  ])("that %s loses all its games as %s, within %j ms", (_, reason, [least, most], strike) => {
    withSync(core, { servers: ["sync_multi"] }, (world, server) => {
      const games = [start(world, 0), start(world, 1)];
      // By then no list can be from before its start.
      world.run(60_000);
      const struckAt = world.clock.now;
      strike(server, struckAt);
      expect(games.map((id) => endOf(world, id))).toEqual([reason, reason]);
      expect(world.clock.now - struckAt).toSatisfy((took) => took >= least && took <= most);
    });
  });

  test("that is stopping finishes its game and gets no other, even after a call from before", () => {
    withSync(core, { servers: ["sync_multi"] }, (world, server) => {
      const id = start(world, 0);
      const before = server.request;
      server.stop();
      world.run(100);
      server.send(before);
      const waiting = create(world, 1);
      world.run(11_000);
      expect([id, waiting].map((it) => gameOf(world, it).state)).toEqual(["ACTIVE", "FAILED"]);
    });
  });
});

describe("a server that keeps calling keeps its game", () => {
  const keeps = (change: Partial<Scenario>, disturb: (world: World) => void) =>
    withSync(core, change, (world, server) => {
      const id = start(world);
      world.run(1500);
      disturb(world);
      world.run(25_000);
      expect(gameOf(world, id)).toMatchObject({ state: "ACTIVE", players: [{ status: "connected" }] });
      server.finish(id);
      expect(endOf(world, id)).toBe("finished");
    });

  test("while Nakama restarts for longer than the timeout", () => {
    keeps({}, ({ nodes }) => nodes[0].crash(15_000));
  });

  test("while storage is down for longer than the timeout", () => {
    keeps({}, ({ faults }) => faults.takeStorageDown(15_000));
  });

  test("while the cache is cleared again and again", () => {
    keeps({}, (world) => {
      for (let count = 0; count < 20; count++) {
        world.nodes[0].process.cache.clear();
        world.faults.disturb("the cache is cleared");
        world.run(700);
      }
    });
  });

  test.each([0, 1])("when all its calls go to node %i of two", (index) => {
    keeps({ nodes: TWO_NODES }, ({ faults, nodes }) => Object.assign(faults, { nodeForSync: () => nodes[index] }));
  });

  test.each([0, 1])("when node %i of two dies, and its calls go to the other", (index) => {
    keeps({ nodes: TWO_NODES }, ({ faults, nodes }) => {
      faults.nodeForSync = () => nodes[1 - index];
      nodes[index].crash(20_000);
    });
  });

  test("and its result, when it finishes while Nakama is down", () => {
    withSync(core, {}, (world, server) => {
      const id = start(world);
      world.nodes[0].crash(15_000);
      server.finish(id);
      const { finish } = server.games.get(id);
      endOf(world, id);
      expect(gameOf(world, id)).toMatchObject(finish);
    });
  });
});
