import { inject, test } from "vitest";
import { findNakama } from "../../sandbox/nakama/index.js";

/** For a test that is too slow for the 3 minutes of `npm test`. `TEST_ALL=1` runs it, and so does CI. */
export const longTest = test.runIf(process.env.TEST_ALL);

/** For a long test that mostly waits for ODIN's clock, which a second host would only repeat. Nakama is preferred. */
export const longTestOnOneHost = test.runIf(process.env.TEST_ALL && (inject("host") === "nakama" || !findNakama()));
