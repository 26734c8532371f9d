import { writeFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { requireKept, runSeed } from "./run.js";
import { buildCore, type Core } from "./world/core.js";
import { ALL_FAULTS } from "./world/faults.js";

const { SIM_SEED, SIM_SEEDS = process.env.TEST_ALL ? "200" : "20", SIM_TRACE } = process.env;
const SEEDS_PER_TEST = 20;

let core: Core;
beforeAll(async () => {
  core = await buildCore();
});

function count(name: string, text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new Error(`${name} must be a whole number from 1, not "${text}".`);
  return Number(text);
}

function replay(seed: number): void {
  const trace: string[] = [];
  const world = runSeed(core, seed, trace);
  if (SIM_TRACE) writeFileSync(SIM_TRACE, `${trace.join("\n")}\n`);
  requireKept(world, `Replay: SIM_SEED=${seed} SIM_TRACE=trace.txt npx vitest run test/simulation/seeds.test.ts`);
}

test.runIf(SIM_SEED)(`seed ${SIM_SEED} keeps all nine promises`, () => replay(count("SIM_SEED", SIM_SEED ?? "")));

describe.skipIf(SIM_SEED)("under faults", () => {
  const seeds = count("SIM_SEEDS", SIM_SEEDS);
  const seen = new Set<string | undefined>();

  for (let first = 1; first <= seeds; first += SEEDS_PER_TEST) {
    const last = Math.min(seeds, first + SEEDS_PER_TEST - 1);
    test(`seeds ${first} to ${last} keep all nine promises`, () => {
      for (let seed = first; seed <= last; seed++) {
        const { referee, faults } = runSeed(core, seed);
        if (referee.violation) replay(seed);
        expect(referee.violation, `seed ${seed} failed, and its replay did not`).toBeUndefined();
        for (const fault of faults.counts.keys()) seen.add(fault);
        for (const { status, status_reason } of referee.ledger.tickets.values()) seen.add(status_reason ?? status);
        for (const { reason, last_update } of referee.ledger.games.values()) seen.add(reason).add(last_update?.reason);
      }
    });
  }

  test.skipIf(seeds < 200)("those seeds met every fault and every common outcome", () => {
    const outcomes = `COMPLETED cancelled declined acceptance_timed_out timed_out disconnected party_changed
      duplicate_player no_capacity fleet_unavailable finished abandoned deleted expired heartbeat_lost server_stopped
      server_restarted server_gone MATCHMAKING_DATA_UPDATED ROSTER_CHANGED`.split(/\s+/);
    expect([...ALL_FAULTS, ...outcomes].filter((name) => !seen.has(name))).toEqual([]);
  });

  test("a seed replays to the same trace, and another seed does not", () => {
    const [once, again, other] = [6, 6, 8].map((seed) => runSeed(core, seed, []).trace);
    expect(again).toEqual(once);
    expect(other).not.toEqual(once);
  });
});
