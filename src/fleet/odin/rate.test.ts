import fc from "fast-check";
import { expect, test } from "vitest";
import { type Budget, refund, spend } from "./rate.js";

const START = 1_000_000;

/** Asks for one request at a time, and gives its wait. */
function meter(limit: number) {
  let budget: Budget | undefined;
  return (isUrgent: boolean, at: number) => {
    const spent = spend(budget, limit, isUrgent, START + at);
    budget = spent.budget ?? budget;
    return spent.wait;
  };
}

test("no second holds more than the limit, or more refreshes than half, though each is up to 100 ms on its way", () => {
  const call = fc.record({ gap: fc.nat(250), way: fc.nat(100), isUrgent: fc.boolean() });
  const holds = fc.property(fc.integer({ min: 2, max: 9 }), fc.array(call, { size: "large" }), (limit, calls) => {
    const ask = meter(limit);
    let now = 0;
    const sent = calls.flatMap(({ gap, way, isUrgent }) => {
      now += gap;
      return ask(isUrgent, now) === 0 ? [{ at: now + way, isUrgent }] : [];
    });
    expect(sent.length > 0).toBe(calls.length > 0);
    for (const { at } of sent) {
      const second = sent.filter((it) => it.at >= at && it.at < at + 1000);
      expect(second.length).toBeLessThanOrEqual(limit);
      expect(second.filter((it) => !it.isUrgent).length).toBeLessThanOrEqual(Math.ceil(limit / 2));
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 100 });
});

test("the wait is exactly the time until a turn is free", () => {
  const ask = meter(2);
  expect([0, 530, 640, 1199, 1200, 1200].map((at) => ask(true, at))).toEqual([0, 0, 560, 1, 0, 500]);
});

test("a refresh yields to an urgent request that waits, and goes once that has had its time", () => {
  const ask = meter(2);
  expect([ask(true, 0), ask(true, 0), ask(true, 0)]).toEqual([0, 0, 1200]);
  expect([ask(false, 1200), ask(false, 1700)]).toEqual([500, 0]);
});

test("a node whose clock is behind gets no turns of its own", () => {
  const ask = meter(2);
  expect([ask(true, 3000), ask(true, 0), ask(true, 0) > 0, ask(true, 3000)]).toEqual([0, 0, true, 1200]);
});

test("a refund frees the turn that was counted, and none once that is forgotten", () => {
  const first = spend(undefined, 2, true, START).budget;
  const second = spend(first, 2, true, START + 300).budget;
  expect(spend(refund(second, first.slot), 1, true, START + 300).wait).toBe(1200);
  expect(spend(refund(second, first.slot), 2, true, START + 300).wait).toBe(0);
  const later = spend(first, 2, true, START + 1200).budget;
  expect(refund(later, first.slot)).toEqual(later);
});
