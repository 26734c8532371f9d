import { expect, test } from "vitest";
import { isFresh } from "./state.js";

test.each([
  [1, undefined, 33],
  [1, 0.2, 33],
  [20, 5, 90],
  [1, 40, 150],
  [1, 3600, 930],
])("with refresh_seconds %d, a reading that took %s s is fresh for %d s", (refresh_seconds, took, seconds) => {
  const state = { refreshed_at: 0, took: took && took * 1000, error: null, unreadable: 0 };
  const freshAt = (now) => isFresh(state, { refresh_seconds }, now);
  expect([freshAt(seconds * 1000 - 1), freshAt(seconds * 1000)]).toEqual([true, false]);
});
