import { configDefaults, defineConfig, type TestProjectInlineConfiguration } from "vitest/config";
import type { HostKind } from "./sandbox/nakama/host.js";
import { findNakama } from "./sandbox/nakama/launch/nakama.js";
import { HostReporter } from "./test/support/host-reporter.js";

const onEveryHost = ["test/e2e/**/*.test.ts", "test/conformance/**/*.test.ts"];
const faults = "test/faults/**/*.test.ts";
/** Files share a process, since loading the source anew for each would take a fifth of the run. */
const common = { testTimeout: 120_000, hookTimeout: 120_000, isolate: false };
const long = process.env.TEST_ALL ? [] : ["test/package.test.ts", "test/simulation/mutations.test.ts"];
const hosts: HostKind[] = findNakama() ? ["embedded", "nakama"] : ["embedded"];

function hostProject(host: HostKind): TestProjectInlineConfiguration {
  return {
    test: {
      ...common,
      name: host,
      // They need real Nakama. Where there is none, they show as skipped.
      include: host === hosts.at(-1) ? [...onEveryHost, faults] : onEveryHost,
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
          exclude: [...configDefaults.exclude, ...onEveryHost, faults, ...long],
        },
      },
      ...hosts.map(hostProject),
    ],
  },
});
