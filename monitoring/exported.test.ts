import { execFile, spawnSync } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { findNakama } from "../sandbox/nakama/index.js";
import { METRICS } from "../src/nakama/metrics.js";
import { ROOT } from "../test/support/cli.js";
import { mentions, PREFIX, unknownNames } from "../test/support/monitoring.js";

// Nakama's Prometheus port listens on every interface, so this Nakama gets a network that has only loopback.
// The user id is kept, since PostgreSQL does not run as root.
const AS_USER = process.getuid?.() === 0 ? [] : ["--map-current-user", "--keep-caps"];
const isolated = (...command: string[]) => [
  ...AS_USER,
  "--net",
  "sh",
  "-c",
  'ip link set lo up && exec "$@"',
  "sh",
  ...command,
];

function obstacle() {
  if (!findNakama()) return "Nakama was not found";
  if (spawnSync("unshare", isolated("true")).status !== 0)
    return "`unshare` and `ip` cannot make a network namespace here";
  return process.env.NAKAMA_DATABASE ? "NAKAMA_DATABASE cannot be reached from a network namespace" : undefined;
}

test("real Nakama exports every metric and label that the dashboard and the alerts name", async ({ skip }) => {
  const reason = obstacle();
  if (reason) {
    console.warn(`SKIPPED: the metrics were not scraped from real Nakama, because ${reason}.`);
    skip(reason);
  }
  const command = isolated(process.execPath, "--import", "tsx", "test/support/scrape.ts");
  const { stdout } = await promisify(execFile)("unshare", command, { cwd: ROOT, timeout: 170_000 });
  const samples = [...stdout.matchAll(/^(\w+)\{(.*)\} (\S+)$/gm)].map(([, metric, labels, value]) => ({
    metric,
    labels: Object.fromEntries([...labels.matchAll(/(\w+)="([^"]*)"/g)].map(([, ...pair]) => pair)),
    value: Number(value),
  }));
  const of = (metric: string) => samples.filter((sample) => sample.metric === metric);

  expect(unknownNames((metric) => of(metric)[0] && Object.keys(of(metric)[0].labels))).toEqual([]);
  const quantiles = mentions.flatMap(({ values }) => values.filter(({ label }) => label === "quantile"));
  const waits = of(`${PREFIX}ticket_wait_seconds`);
  expect(waits.map(({ labels }) => labels.quantile)).toEqual(
    expect.arrayContaining(quantiles.map(({ value }) => value)),
  );
  for (const [kind, type] of Object.entries({ counters: "counter", gauges: "gauge", timers: "summary" }))
    for (const name of Object.keys(METRICS[kind])) expect(stdout).toContain(`# TYPE ${PREFIX}${name} ${type}\n`);

  // Two tickets were matched, and the first had waited a second or more.
  expect(of(`${PREFIX}tickets_total`)).toMatchObject([
    { labels: { queue: "ranked_duel", status: "COMPLETED" }, value: 2 },
  ]);
  expect(waits.at(-1)?.value).toSatisfy((seconds) => seconds >= 1 && seconds < 170);
  expect(of(`${PREFIX}api_calls_total`).map(({ labels }) => labels.result)).toContain("2xx");
  const values = samples
    .filter(({ metric }) => metric.startsWith(PREFIX))
    .flatMap(({ labels }) => Object.values(labels));
  expect(
    values.filter((value) => /\d{4}|[\da-f]{8}/.test(value)),
    "an id as a label",
  ).toEqual([]);
}, 180_000);
