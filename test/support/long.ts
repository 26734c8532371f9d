import { test } from "vitest";

/** For a test that would take `npm test` past five minutes. `TEST_ALL=1` runs it, and so does CI. */
export const longTest = test.runIf(process.env.TEST_ALL);
