import fc from "fast-check";
import { expect } from "vitest";
import { isObject } from "../../src/util/json.js";

/** Text made of a language's own pieces, which gets further into a parser than random characters do. */
export const soup = (pieces: readonly string[], maxLength = 12) =>
  fc.string({ unit: fc.constantFrom(...pieces, "\0", "\ud800", "é"), maxLength });

/** A valid text with a stretch of it replaced. */
export const spliced = (text: string, filler: fc.Arbitrary<string>) =>
  fc
    .tuple(fc.noBias(fc.nat(text.length)), fc.nat(8), filler)
    .map(([at, length, piece]) => text.slice(0, at) + piece + text.slice(at + length));

const ODD_KEYS = ["__proto__", "constructor", "toString", "length", ""];
const oddValue = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(undefined, null, -1, 0, 0.5, 1e300, "", "\0", [], [[]], [null], {}, [{ toString: 0 }], ...ODD_KEYS),
  fc.constantFrom(...ODD_KEYS).map((key) => ({ [key]: 0 })),
);

function pathsIn(value: unknown): string[][] {
  const parts = typeof value === "object" && value !== null ? Object.entries(value) : [];
  return [[], ...parts.flatMap(([key, part]) => pathsIn(part).map((path) => [key, ...path]))];
}

function withValue(whole, [key, ...rest]: string[], value: unknown) {
  if (key === undefined) return value;
  if (Array.isArray(whole)) return whole.map((item, at) => (String(at) === key ? withValue(item, rest, value) : item));
  return isObject(whole) ? { ...whole, [key]: withValue(whole[key], rest, value) } : whole;
}

/** A valid JSON value with one or two parts removed, or replaced by odd values or by its own other parts. */
export function damaged(valid: unknown) {
  const paths = pathsIn(valid);
  const anyOf = (list) => fc.noBias(fc.constantFrom(...list));
  const own = anyOf(paths.map((path) => path.reduce((part, key) => part[key], valid)));
  return fc
    .array(fc.tuple(anyOf(paths), fc.oneof(oddValue, own)), { minLength: 1, maxLength: 2 })
    .map((changes) => changes.reduce((whole, [path, value]) => withValue(whole, path, value), valid))
    .map((value) => JSON.parse(JSON.stringify(value ?? null)));
}

/**
 * Every input gives a value or `Failure`. Both must come up, or the inputs do not reach far enough. `read` may also
 * return `undefined` to refuse.
 */
export function expectValueOr<T>(Failure, inputs: fc.Arbitrary<T>, read: (input: T) => unknown, numRuns = 1000) {
  const outcomes = new Set<string>();
  const property = fc.property(inputs, (input) => {
    try {
      outcomes.add(read(input) === undefined ? "refused" : "read");
    } catch (error) {
      if (!(Failure && error instanceof Failure)) throw error;
      expect(error.message).not.toMatch(/Cannot (read|convert)|is not a function|is not iterable/);
      outcomes.add("refused");
    }
  });
  fc.assert(property, { seed: 9, numRuns });
  expect(outcomes).toEqual(new Set(["read", "refused"]));
}
