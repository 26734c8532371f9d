import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { OdinError } from "./errors.js";
import { FieldSender } from "./field-sender.js";
import { OwnFields } from "./member-fields.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function sending(answer: () => Promise<void> = async () => undefined) {
  const fields = new OwnFields({ x: { value: 0, sync: "always" }, name: { value: "", sync: "always" } });
  const sent: unknown[] = [];
  const errors: unknown[] = [];
  const update = (attributes) => {
    sent.push(attributes.x?.value);
    return answer();
  };
  const sender = new FieldSender(fields, update, (error) => errors.push(error));
  const set = (changes) => {
    fields.set(changes);
    sender.sendSoon();
  };
  return { fields, sender, sent, errors, set };
}

it("keeps a field that is set on every frame within the allowance, and sends its last value", async () => {
  const { set, sent } = sending();
  for (let x = 1; x <= 3750; x++) {
    set({ x });
    await vi.advanceTimersByTimeAsync(16);
  }
  await vi.runAllTimersAsync();
  expect(sent.length).toBeLessThan(300);
  expect(sent.at(-1)).toBe(3750);
});

it("has one call out at a time, also when a field goes back to its first value meanwhile", async () => {
  const { set, sent } = sending(() => new Promise((resolve) => setTimeout(resolve, 1000)));
  set({ x: 1 });
  await vi.advanceTimersByTimeAsync(100);
  set({ x: 0 });
  await vi.advanceTimersByTimeAsync(800);
  expect(sent).toEqual([1]);
  await vi.runAllTimersAsync();
  expect(sent).toEqual([1, 0]);
});

it.each([
  ["unreachable", true],
  ["rate_limited", true],
  ["conflict", false],
] as const)("after %s, keeps the value for later: %s, and else reports it", async (reason, isKept) => {
  const { set, fields, errors, sent } = sending(() => Promise.reject(new OdinError(reason, "no.")));
  set({ x: 1 });
  await vi.runAllTimersAsync();
  expect([sent, fields.hasDue, errors.length]).toEqual([[1], isKept, isKept ? 0 : 1]);
});

it.each([
  [{ x: "1" }, 'field "x" takes a number'],
  [{ x: Number.NaN }, "a number within"],
  [{ x: 1, name: "n".repeat(201) }, "up to 200 characters"],
  [{ x: 1, constructor: 1 }, 'field "constructor" was not declared. The fields are: x, name.'],
])("refuses %j at once, and takes no part of it", (changes, message) => {
  const { set, fields } = sending();
  expect(() => set(changes)).toThrow(message);
  expect([fields.current, fields.hasDue]).toEqual([{ x: 0, name: "" }, false]);
});
