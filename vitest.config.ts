import { configDefaults, defineConfig, type TestProjectInlineConfiguration } from "vitest/config";
import { parseCLI } from "vitest/node";
import type { HostKind } from "./sandbox/nakama/host.js";
import { findNakama } from "./sandbox/nakama/launch/nakama.js";
import { HostReporter } from "./test/support/host-reporter.js";

const ON_EVERY_HOST = ["test/e2e/**/*.test.ts", "test/conformance/**/*.test.ts"];
const FAULTS = "test/faults/**/*.test.ts";

/** What `npm test` runs on a host, and what it leaves out of the rest. Together they have 3 minutes on two cores. */
const SHORT_ON_HOST = [
  "test/e2e/{races,routes,tickets,seats,sync,lobby,client-sdk-lobbies,access,isolation}.test.ts",
  "test/conformance/{storage,matchmaker,rpc}.test.ts",
];
const LONG_UNITS = [
  "test/{package,compose,existing-project}.test.ts",
  "test/simulation/{mutations,crashes}.test.ts",
  "src/matchmaker/search/scale.test.ts",
  "cli/help.test.ts",
  "dashboard/dashboard.test.ts",
  "examples/game-server/server.test.ts",
  "monitoring/exported.test.ts",
  "sdk/client/bundle.test.ts",
  "sdk/esbuild/index.test.ts",
];

const { filter, options } = parseCLI(["vitest", ...process.argv.slice(2)], { allowUnknownOptions: true });
const isShort = !process.env.TEST_ALL && filter.length === 0;
const available: HostKind[] = findNakama() ? ["embedded", "nakama"] : ["embedded"];
const hosts = process.env.TEST_ALL || options.project ? available : available.slice(-1);

const common = {
  testTimeout: 120_000,
  hookTimeout: 120_000,
  // Files share a process, since loading the source anew for each would take a fifth of the run.
  isolate: false,
  // So a test that hangs before its own clean-up must not leave its stubs to the next.
  restoreMocks: true,
  unstubEnvs: true,
  unstubGlobals: true,
};

function hostProject(host: HostKind): TestProjectInlineConfiguration {
  // They need real Nakama. Where there is none, they show as skipped.
  const all = host === hosts.at(-1) ? [...ON_EVERY_HOST, FAULTS] : ON_EVERY_HOST;
  return {
    test: {
      ...common,
      name: host,
      include: isShort ? SHORT_ON_HOST : all,
      provide: { host },
      globalSetup: host === "nakama" ? ["test/support/global-setup.ts"] : [],
    },
  };
}

export default defineConfig({
  test: {
    // Tests on a host mostly wait, so more of them run at once than a small machine has cores.
    maxWorkers: process.env.TEST_ALL ? 3 : 4,
    reporters: ["default", new HostReporter(available, isShort)],
    projects: [
      {
        test: {
          ...common,
          name: "unit",
          include: ["**/*.test.ts"],
          exclude: [...configDefaults.exclude, ...ON_EVERY_HOST, FAULTS, ...(isShort ? LONG_UNITS : [])],
        },
      },
      ...hosts.map(hostProject),
    ],
  },
});
