import { PROMISES } from "./promises/referee.js";
import type { Core } from "./world/core.js";
import { type Scenario, scenarioOf } from "./world/scenario.js";
import { World } from "./world/world.js";

const TRACE_LINES = 80;

export function runSeed(core: Core, seed: number, trace?: string[], change?: Partial<Scenario>): World {
  const world = new World(core, { ...scenarioOf(seed), ...change }, trace);
  world.storm();
  world.settle();
  return world;
}

/** Throws if a promise was broken, with the end of the trace. */
export function requireKept({ referee: { violation }, scenario, trace = [] }: World, hint = ""): void {
  if (!violation) return;
  const { promise, message } = violation;
  const lines = [`Promise ${promise} is broken (${PROMISES[promise]}). ${message}`, hint, JSON.stringify(scenario)];
  throw new Error([...lines, ...trace.slice(-TRACE_LINES)].join("\n"));
}

/** Plays a script in a world with no traffic or faults of its own, lets that settle, and requires every promise. */
export function play(core: Core, scenario: Scenario, script: (world: World) => void): World {
  const world = new World(core, scenario, []);
  script(world);
  world.settle();
  requireKept(world);
  return world;
}
