import { beforeAll, expect, test } from "vitest";
import { play } from "./run.js";
import { create, gameOf, PROMPT, start, until } from "./script.js";
import { buildCore, type Core } from "./world/core.js";
import type { Machine } from "./world/odin.js";
import { type Scenario, scripted } from "./world/scenario.js";
import type { World } from "./world/world.js";

/** The module beside ODIN's own autoscaler. */

let core: Core;
beforeAll(async () => {
  core = await buildCore();
});

const ONE = { minInstances: 1, maxInstances: 1, bufferSize: 1, healthEnabled: false };
const PATIENT = { api_timeout_seconds: 4, placement_timeout_seconds: 30 };
const KINDS = ["sync", "guide"] as const;

function autoscaled(change: Partial<Scenario>, script: (world: World, machine: Machine) => void): World {
  return play(core, scripted({ autoscaler: ONE, fleet: PATIENT, ...change }), (world) => {
    until(world, () => world.odin.present.every(({ autoscalingStatus }) => autoscalingStatus === "ready"));
    world.run(1500);
    script(world, world.odin.present[0]);
  });
}

test.each(KINDS)("a game on a %s server starts only once allocate is acknowledged", (kind) => {
  autoscaled({ servers: [kind] }, (world, machine) => {
    world.faults.fateOfRequest = ({ url }) => (url.endsWith("/allocate") ? { there: 5, back: 3000 } : PROMPT);
    const id = create(world);
    until(world, () => machine.autoscalingStatus === "allocated");
    const createdAt = gameOf(world, id).created_at;
    until(world, () => gameOf(world, id).state === "ACTIVE");
    expect(world.clock.now - createdAt).toBeGreaterThan(3000);
  });
});

test.each(KINDS)("a slow ready for a %s server does not land on its next game", (kind) => {
  autoscaled({ servers: [kind], gameTime: [6000, 6000] }, (world, machine) => {
    let next: string | undefined;
    world.faults.fateOfRequest = ({ url }) => {
      if (!url.endsWith("/ready") || next) return PROMPT;
      next = create(world, 1);
      return { there: 3000, back: 5 };
    };
    start(world, 0);
    until(world, () => next && gameOf(world, next).state === "ACTIVE");
    world.run(3000);
    expect(machine.autoscalingStatus).toBe("allocated");
  });
});

test.each(KINDS)("a %s server that somebody else has allocated gets no game, though the list says ready", (kind) => {
  autoscaled({ servers: [kind] }, (world, machine) => {
    world.odin.autoscaler.allocateElsewhere(machine, 10_000);
    world.run(1);
    const id = create(world);
    world.run(9000);
    expect([gameOf(world, id).state, machine.autoscalingStatus]).toEqual(["PLACING", "allocated"]);
    until(world, () => gameOf(world, id).state !== "PLACING");
    expect(gameOf(world, id).state).toBe("ACTIVE");
  });
});

test.each(KINDS)("a game whose %s server is removed while still ready goes to the next", (kind) => {
  autoscaled({ servers: [kind] }, (world, machine) => {
    world.faults.fateOfRequest = ({ url }) => {
      if (url.endsWith("/1/autoscaling/allocate")) world.odin.autoscaler.remove(machine);
      return PROMPT;
    };
    const id = start(world);
    expect(gameOf(world, id)).toMatchObject({ state: "ACTIVE", claim: { server_id: "2" } });
  });
});

test("a server stays allocated until the last of its games is over", () => {
  autoscaled({ servers: ["sync_multi"], gameTime: [8000, 8000] }, (world, machine) => {
    const first = start(world, 0);
    world.run(6000);
    start(world, 1);
    until(world, () => gameOf(world, first).state === "ENDED");
    world.run(5000);
    expect(machine.autoscalingStatus).toBe("allocated");
  });
});

test("a server that is stopping is shut down after its game, and not before", () => {
  autoscaled({ servers: ["sync"], gameTime: [8000, 8000] }, (world, machine) => {
    const id = start(world);
    world.odin.syncServers[0].stop();
    // The process is slow to exit, so that only the module can tell the autoscaler.
    world.faults.fateOfSync = () => ({ ...PROMPT, lost: "reply" });
    until(world, () => machine.autoscalingStatus !== "allocated");
    expect([machine.autoscalingStatus, gameOf(world, id).reason]).toEqual(["shutdown", "finished"]);
    world.faults.fateOfSync = () => PROMPT;
  });
});

test("heartbeats keep a server that calls, through a restart of Nakama, and end for one that hangs", () => {
  autoscaled({ servers: ["sync"], autoscaler: { ...ONE, healthEnabled: true } }, (world, machine) => {
    world.run(15_000);
    world.nodes[0].crash(2000);
    world.run(20_000);
    expect([machine.autoscalingStatus, world.odin.syncRuns.length]).toEqual(["ready", 1]);
    machine.program.hangsUntil = Infinity;
    until(world, () => /unhealthy|shutdown/.test(machine.autoscalingStatus));
  });
});

test("our scaling stands aside, and says so", () => {
  const scaling = { buffer: 3, min: 3, max: 5, cool_down_seconds: 0 };
  autoscaled({ scaling }, (world) => {
    world.run(10_000);
    expect(world.odin.machines.size).toBe(1);
    expect(world.admin("odin_status").value.scaling[0].note).toMatch(/autoscaler/);
  });
});

/** Fails three hand-overs in a row, after which the module no longer vouches for the server. */
function failThrice(world: World, machine: Machine): void {
  machine.program.refusesUntil = Infinity;
  create(world);
  until(world, () => world.referee.ledger.useOf("1").failures >= 3);
  machine.program.refusesUntil = 0;
}

test("a server that failed often gets heartbeats again while it runs a game", () => {
  autoscaled({ autoscaler: { ...ONE, healthEnabled: true }, gameTime: [30_000, 30_000] }, (world, machine) => {
    world.odin.autoscaler.settings.healthEnabled = false;
    failThrice(world, machine);
    until(world, () => world.referee.ledger.useOf("1").claim?.state === "playing");
    const [{ game_id }] = world.referee.ledger.liveGames;
    world.odin.autoscaler.settings.healthEnabled = true;
    machine.healthAt = world.clock.now;
    machine.mark("allocated");
    until(world, () => gameOf(world, game_id).state === "ENDED");
    expect(gameOf(world, game_id).reason).toBe("finished");
  });
});

test("the replacement of a server that failed often gets heartbeats, though it has the same id", () => {
  const fleet = { placement_timeout_seconds: 8 };
  autoscaled({ autoscaler: { ...ONE, healthEnabled: true }, fleet }, (world, machine) => {
    world.odin.autoscaler.keepsId = () => true;
    failThrice(world, machine);
    const failed = machine.program;
    failed.refusesUntil = Infinity;
    until(world, () => machine.program && machine.program !== failed);
    const replacement = machine.program;
    world.run(40_000);
    expect(machine.program === replacement).toBe(true);
  });
});

test("a game whose server leaves the list before it is allocated goes to the next", () => {
  autoscaled({}, (world, machine) => {
    const { faults, odin } = world;
    faults.fateOfRequest = ({ url }) => {
      const isFirst = url.includes("/services/1/");
      if (isFirst && machine.status !== "gone") odin.autoscaler.remove(machine);
      return isFirst && odin.machines.size < 2 ? { there: 5, back: 3000, lost: "reply" } : PROMPT;
    };
    const id = start(world);
    expect(gameOf(world, id)).toMatchObject({ state: "ACTIVE", claim: { server_id: "2" } });
  });
});

test.each(KINDS)(
  "a %s server in play is allocated when the autoscaler is turned on, and ready after its game",
  (kind) => {
    play(core, scripted({ servers: [kind], gameTime: [10_000, 10_000] }), (world) => {
      const id = start(world);
      world.odin.turnAutoscalerOn(ONE);
      world.run(3000);
      expect([world.odin.present[0].autoscalingStatus, gameOf(world, id).state]).toEqual(["allocated", "ACTIVE"]);
    });
  },
);
