import * as fc from "fast-check";
import { expect, it } from "vitest";
import { planScaling, wantedServers } from "./plan.js";

const [NOW, START_TIMEOUT] = [1_000_000, 180_000];
const CONFIG = { deployment_id: 1, buffer: 2, min: 0, max: 10, cool_down_seconds: 60 };
const COOL = { surplus_since: NOW - 60_000 };

function plan(counts, scaling = {}, config = {}) {
  const census = { idle: [], stopped: [], busy: 0, starting: 0, useless: 0, waitingGames: 0, ...counts };
  const listed = census.idle.length + census.stopped.length + census.busy + census.starting + census.useless;
  const { start, stop, growTo } = planScaling(
    { ...CONFIG, ...config },
    { ...census, listed, slots: { games: census.busy, ofBusy: census.busy, ofEach: 1 } },
    scaling,
    START_TIMEOUT,
    NOW,
  );
  return { ...(start.length > 0 && { start }), ...(stop.length > 0 && { stop }), ...(growTo && { growTo }) };
}

it.each([
  [{ buffer: 2 }, 3, 5],
  [{ buffer: "20%" }, 8, 10],
  [{ buffer: "20%" }, 0, 1],
  [{ buffer: 0, min: 4 }, 1, 4],
  [{ buffer: 2 }, 50, 10],
])("%j with %i games wants %i servers", (config, games, wanted) => {
  expect(wantedServers({ ...CONFIG, ...config }, { busy: 0, slots: { games: 0, ofBusy: 0, ofEach: 1 } }, games)).toBe(
    wanted,
  );
});

it.each([
  ["the buffer fits in the busy server", 1, 2, 0, 1],
  ["the buffer needs one more", 1, 3, 0, 2],
  ["nine waiting games need two more", 1, 1, 9, 3],
  ["busy servers stay, however empty", 3, 3, 0, 3],
])("with four slots a server, %s", (_, busy, games, waiting, wanted) => {
  expect(wantedServers(CONFIG, { busy, slots: { games, ofBusy: 4 * busy, ofEach: 4 } }, waiting)).toBe(wanted);
});

it.each([
  ["a full buffer needs nothing", { idle: ["a", "b"], busy: 3 }, {}, {}],
  ["waiting games count", { busy: 1, waitingGames: 3 }, {}, { growTo: 6 }],
  ["starting servers count", { busy: 1, starting: 2 }, {}, {}],
  ["stopped servers go first", { busy: 1, stopped: ["a", "b", "c"] }, {}, { start: ["a", "b"] }],
  ["growth makes up the rest", { busy: 1, stopped: ["a"] }, {}, { start: ["a"], growTo: 3 }],
  ["ordered servers count", { busy: 1 }, { growth: { target: 3, confirmed_at: NOW } }, {}],
  ["useless servers count toward max", { busy: 5, useless: 4, waitingGames: 9 }, {}, { growTo: 10 }],
  ["a refusal holds growth back", { busy: 1, stopped: ["a"] }, { refusal: { retry_at: NOW + 1 } }, {}],
  ["a surplus waits out the cool-down", { idle: ["a", "b", "c"] }, { surplus_since: NOW - 59_999 }, {}],
  ["the longest idle stop first", { idle: ["a", "b", "c", "d"] }, COOL, { stop: ["a", "b"] }],
  ["a waiting game keeps its server", { idle: ["a", "b", "c"], waitingGames: 1 }, COOL, {}],
  ["no ready server stops for one that is starting (pitfall 25)", { idle: ["a", "b"], starting: 5 }, COOL, {}],
  ["nor does a second (pitfall 25)", { idle: ["a", "b", "c"], starting: 5 }, COOL, { stop: ["a"] }],
])("%s", (_, census, scaling, expected) => {
  expect(plan(census, scaling)).toEqual(expected);
});

it("no plan passes max, lowers the count, or stops below min", () => {
  const few = fc.nat(6);
  const ids = few.map((count) => Array.from({ length: count }, (_, index) => String(index)));
  const censuses = fc.record({ idle: ids, stopped: ids, busy: few, starting: few, useless: few, waitingGames: few });
  const growths = fc.record({ target: fc.nat(20), confirmed_at: fc.constantFrom(undefined, 0, NOW) });
  const configs = fc.record({ buffer: few, min: few, max: fc.integer({ min: 6, max: 20 }) });
  const property = fc.property(censuses, growths, configs, (census, growth, config) => {
    const { start = [], stop = [], growTo } = plan(census, { ...COOL, growth }, config);
    const running = census.idle.length + census.busy + census.starting + census.useless;
    const listed = running + census.stopped.length;
    const coming = Math.max(listed, growth.target, growTo ?? 0) - listed;
    if (start.length > 0 || growTo)
      expect(running + start.length + coming).toBeLessThanOrEqual(Math.max(config.max, growth.target));
    if (growTo) expect([growTo > listed, growTo <= config.max]).toEqual([true, true]);
    if (stop.length > 0) expect(census.idle.length + census.busy - stop.length).toBeGreaterThanOrEqual(config.min);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
