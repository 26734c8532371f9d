import { defineConfig } from "vitest/config";
import { findNakama } from "../../sandbox/nakama/index.js";

export default defineConfig({
  test: {
    include: ["test/snapshot/take.ts"],
    testTimeout: 120_000,
    provide: { host: findNakama() ? "nakama" : "embedded" },
  },
});
