import { configDefaults, defineConfig, type TestProjectInlineConfiguration } from "vitest/config";
import type { HostKind } from "./sandbox/nakama/host.js";
import { findNakama } from "./sandbox/nakama/launch/nakama.js";
import { HostReporter } from "./test/support/host-reporter.js";

const onEveryHost = ["test/e2e/**/*.test.ts", "test/conformance/**/*.test.ts"];
const faults = "test/faults/**/*.test.ts";
/** Files share a process, since loading the source anew for each would take a fifth of the run. */
const common = { testTimeout: 120_000, hookTimeout: 120_000, isolate: false };
const LONG_FILES = [
  "test/package.test.ts",
  "test/simulation/{mutations,crashes}.test.ts",
  "test/e2e/{rotation,lobby-crowd,dashboard,stored-records}.test.ts",
];
const exclude = [...configDefaults.exclude, ...(process.env.TEST_ALL ? [] : LONG_FILES)];
const hosts: HostKind[] = findNakama() ? ["embedded", "nakama"] : ["embedded"];

function hostProject(host: HostKind): TestProjectInlineConfiguration {
  return {
    test: {
      ...common,
      name: host,
      // They need real Nakama. Where there is none, they show as skipped.
      include: host === hosts.at(-1) ? [...onEveryHost, faults] : onEveryHost,
      exclude,
      provide: { host },
      globalSetup: host === "nakama" ? ["test/support/global-setup.ts"] : [],
    },
  };
}

export default defineConfig({
  test: {
    // Tests on a host mostly wait, so more of them run at once than a small machine has cores.
    maxWorkers: process.env.TEST_ALL ? 3 : 4,
    reporters: ["default", new HostReporter(hosts)],
    projects: [
      {
        test: {
          ...common,
          name: "unit",
          include: ["**/*.test.ts"],
          exclude: [...exclude, ...onEveryHost, faults],
        },
      },
      ...hosts.map(hostProject),
    ],
  },
});
