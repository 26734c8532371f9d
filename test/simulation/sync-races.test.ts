import { beforeAll, expect, test } from "vitest";
import { create, gameOf, PROMPT, start, until } from "./script.js";
import { endOf, serverOf, withSync } from "./sync-script.js";
import { buildCore, type Core } from "./world/core.js";

/** Rare orders of events with sync servers, each played by hand. */

let core: Core;
beforeAll(async () => {
  core = await buildCore();
});

test("a server that is back from a silence keeps its next game through one lost call", () => {
  withSync(core, {}, (world, server) => {
    server.hangsUntil = world.clock.now + 12_000;
    world.run(10_000);
    const id = create(world);
    until(world, () => server.gameIds.length > 0);
    until(world, () => gameOf(world, id).state === "ACTIVE");
    world.faults.fateOfSync = () => ({ ...PROMPT, lost: "request" });
    world.run(2000);
    world.faults.fateOfSync = () => PROMPT;
    world.run(3000);
    expect(gameOf(world, id).state).toBe("ACTIVE");
  });
});

test("a dead server's game ends on time, however often its record changes", () => {
  withSync(core, {}, (world, server) => {
    const id = start(world);
    server.machine.halt("running");
    for (let count = 0; count < 30; count++) {
      world.admin("odin_fleet_drain", { id: "1", drain: count % 2 === 0 });
      world.run(250);
    }
    expect(gameOf(world, id).reason).toBe("heartbeat_lost");
    server.machine.boot();
  });
});

test("a late call from a server's old address does not end its games while the list goes back in time", () => {
  withSync(core, {}, (world, old) => {
    const { machine } = old;
    const before = machine.record();
    machine.port++;
    machine.boot();
    until(world, () => world.admin("odin_fleet_get", { id: "1" }).value.usable);
    const id = start(world);
    const { record } = machine;
    machine.record = () => before;
    world.run(2500);
    expect(old.send(old.request).error).toMatch(/^conflict/);
    machine.record = record;
    world.run(9000);
    expect(gameOf(world, id).state).toBe("ACTIVE");
  });
});

test.each(["gone", "stopped"] as const)(
  "a new server at the address of one that is %s is known by its own id once the list has caught up",
  (status) => {
    withSync(core, {}, (world, old) => {
      const { odin, faults } = world;
      old.stop();
      old.machine.boot = () => old.machine.halt("stopped");
      until(world, () => old.machine.status === "stopped");
      old.machine.halt(status);
      faults.odinRefusal = () => ({ code: 503 });
      odin.add("sync");
      odin.machines.get("2").host = old.machine.host;
      world.run(4000);
      faults.odinRefusal = () => undefined;
      world.run(15_000);
      const id = start(world);
      expect(serverOf(world, "2").gameIds).toEqual([id]);
    });
  },
);

test("a server that misses several offers at once has failed once", () => {
  withSync(core, { servers: ["sync_multi"] }, (world, server) => {
    server.refusesUntil = world.clock.now + 1500;
    const games = [0, 1, 2].map((index) => create(world, index));
    until(world, () => world.referee.ledger.useOf("1").sync.set_aside_until);
    world.run(300);
    expect(world.referee.ledger.useOf("1").failures).toBe(1);
    world.run(2000);
    expect(server.gameIds).toEqual(games);
  });
});

test("instance_state is written though the list uses all that a low limit on requests spares", () => {
  withSync(core, { servers: ["sync", "sync"], fleet: { api_requests_per_second: 2 } }, (world, ...servers) => {
    const id = start(world);
    until(
      world,
      () =>
        servers
          .map(({ machine }) => machine.metadata.instance_state)
          .sort()
          .join() === "idle,occupied",
    );
    for (const server of servers) server.finish(id);
    expect(endOf(world, id)).toBe("finished");
  });
});

test("a deleted server's replacement under the same id gets no game before it has called", () => {
  const autoscaler = { minInstances: 1, maxInstances: 1, bufferSize: 1, healthEnabled: false };
  withSync(core, { autoscaler, fleet: { placement_timeout_seconds: 30 } }, (world, { machine }) => {
    until(world, () => machine.autoscalingStatus === "ready");
    world.odin.autoscaler.keepsId = () => true;
    world.faults.fateOfSync = () => ({ ...PROMPT, lost: "request" });
    world.admin("odin_fleet_delete", { id: "1" });
    const id = create(world);
    world.run(15_000);
    expect(gameOf(world, id).state).toBe("PLACING");
    world.faults.fateOfSync = () => PROMPT;
    until(world, () => gameOf(world, id).state === "ACTIVE");
  });
});

test("a new server keeps its game through a lost cache while the list goes back to before its start", () => {
  withSync(core, {}, (world, { machine }) => {
    const id = start(world);
    const { record } = machine;
    machine.record = () => undefined;
    world.run(1200);
    world.nodes[0].process.cache.clear();
    world.faults.disturb("the cache is cleared");
    world.run(2000);
    machine.record = record;
    world.run(9000);
    expect(gameOf(world, id).state).toBe("ACTIVE");
  });
});
