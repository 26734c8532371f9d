import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { findExecutable } from "../sandbox/nakama/launch/executables.js";
import { STANDINGS } from "../src/fleet/usability.js";
import { GAME_REASONS, GAME_STATES } from "../src/game/game.js";
import { TICKET_STATUSES } from "../src/matchmaker/ticket.js";
import { METRICS } from "../src/nakama/metrics.js";
import { ROOT } from "../test/support/cli.js";
import { alerts, mentions, PREFIX, queries, unknownNames } from "../test/support/monitoring.js";

const declared = new Map<string, readonly string[]>([
  ...Object.entries({ ...METRICS.counters, ...METRICS.gauges }),
  ...Object.entries(METRICS.timers).map(([name, labels]) => [name, [...labels, "quantile"]] as const),
]);

test("the dashboard and the alerts name only metrics and labels that the module declares, and all of its metrics", () => {
  expect(unknownNames((metric) => declared.get(metric.replace(PREFIX, "")))).toEqual([]);
  expect(new Set(mentions.map(({ metric }) => metric))).toEqual(new Set([...declared.keys()].map((it) => PREFIX + it)));
});

test("they compare labels only with values that can occur", () => {
  const possible = {
    "servers state": STANDINGS,
    "games_total state": GAME_STATES,
    "games_total reason": Object.keys(GAME_REASONS),
    "tickets_total status": TICKET_STATUSES,
    "api_calls_total result": ["2xx"],
  };
  const compared = mentions.flatMap(({ metric, values }) =>
    values
      .filter(({ label }) => label !== "quantile")
      .map(({ label, value }) => [`${metric.replace(PREFIX, "")} ${label}`, value]),
  );
  expect(new Set(compared.map(([name]) => name))).toEqual(new Set(Object.keys(possible)));
  expect(compared.filter(([name, value]) => !possible[name].includes(value))).toEqual([]);
});

test("docs/production.md has a row for each alert, and for each metric with its labels", () => {
  const page = readFileSync(join(ROOT, "docs/production.md"), "utf8").replace(/ +/g, " ");
  expect([...page.matchAll(/^\| `(Odin\w+)`/gm)].map(([, name]) => name)).toEqual(alerts.map(({ alert }) => alert));
  for (const [name, labels] of Object.values(METRICS).flatMap(Object.entries))
    expect(page).toContain(`| \`${name}\` | ${labels.map((label) => `\`${label}\` `).join("")}|`);
});

const promtool = findExecutable("promtool");
if (!promtool) console.warn("SKIPPED: promtool is not on PATH, so the PromQL was not parsed or run.");

describe.skipIf(!promtool)("with promtool", () => {
  function run(command: string, content: object) {
    const folder = mkdtempSync(join(tmpdir(), "odin-promtool-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(join(folder, "input.yml"), JSON.stringify(content));
    const { status, stdout, stderr } = spawnSync(promtool, [command, "rules", join(folder, "input.yml")]);
    expect(status, `${stdout}${stderr}`).toBe(0);
  }

  test("every query parses", () => {
    run("check", {
      groups: [{ name: "all", rules: queries.map(({ expr }, at) => ({ record: `query:${at}`, expr })) }],
    });
  });

  // Half an hour, with a sample each minute.
  const [rising, flat] = [(step: number) => `0+${step}x30`, (value: number) => `${value}x30`];
  const LISTS = 'api_calls_total{operation="get_services",result="2xx"}';
  const SOUND = {
    [LISTS]: rising(60),
    list_age_seconds: flat(5),
    games_waiting: flat(1),
    'servers{state="idle"}': flat(2),
    'servers{state="unusable"}': flat(0),
    'tickets_total{queue="q",status="COMPLETED"}': rising(10),
    'tickets_total{queue="q",status="TIMED_OUT"}': rising(1),
    'tickets_total{queue="quiet",status="TIMED_OUT"}': rising(1),
    'games_total{state="FAILED",reason="internal"}': flat(3),
    'games_total{state="FAILED",reason="ended_by_admin"}': rising(1),
    'worker_lag_seconds{worker="placer"}': flat(0),
    event_backlog: flat(10),
  };
  const CAUSES: [string, object][] = [
    ["OdinModuleSilent", { [LISTS]: flat(60) }],
    ["OdinModuleSilent", { [LISTS]: "0+60x10" }],
    ["OdinListStale", { list_age_seconds: rising(60) }],
    ["OdinGamesFailing", { 'games_total{state="FAILED",reason="internal"}': rising(1) }],
    ["OdinGamesFailing", { 'games_total{state="FAILED",reason="no_capacity"}': "_x25 1x5" }],
    ["OdinWorkerLagging", { 'worker_lag_seconds{worker="placer"}': flat(30) }],
    ["OdinOutOfServers", { 'servers{state="idle"}': flat(0) }],
    ["OdinServersUnusable", { 'servers{state="unusable"}': flat(1) }],
    ["OdinServersFailing", { servers_set_aside_total: rising(1) }],
    ["OdinCallsFailing", { 'api_calls_total{operation="patch_metadata",result="4xx"}': rising(1) }],
    ["OdinScalingRefused", { scaling_refusals_total: "_x25 1x5" }],
    ["OdinTicketsTimingOut", { 'tickets_total{queue="q",status="TIMED_OUT"}': rising(5) }],
    ["OdinWorkerFailing", { 'worker_failures_total{worker="placer"}': rising(1) }],
    ["OdinEventBacklog", { event_backlog: flat(2000) }],
  ];

  test("no alert fires on a sound fleet, and each fires alone on its cause", () => {
    expect(new Set(CAUSES.map(([name]) => name))).toEqual(new Set(alerts.map(({ alert }) => alert)));
    const expr = 'count by (alertname) (ALERTS{alertstate="firing"})';
    const tests = [[undefined, {}], ...CAUSES].map(([alert, change]) => ({
      interval: "1m",
      input_series: Object.entries({ ...SOUND, ...change }).map(([name, values]) => ({
        series: PREFIX + name,
        values,
      })),
      promql_expr_test: [
        { expr, eval_time: "30m", exp_samples: alert ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [] },
      ],
    }));
    run("test", { rule_files: [join(ROOT, "monitoring/alerts.yml")], tests });
  });
});
