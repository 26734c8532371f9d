import { expect, test } from "vitest";
import { OdinClient } from "../../src/fleet/odin/client.js";
import type { Violation } from "./promises/referee.js";
import { runSeed } from "./run.js";
import { buildCore } from "./world/core.js";
import { applyEdit, type Edit, partsOfCall, rightOf } from "./world/safeguards.js";
import { NODES, type Scenario } from "./world/scenario.js";

/** Most are caught by the first few seeds. A search, unlike a fixed seed, survives changes to the module. */
const MOST_SEEDS = 100;

const TWO_NODES = NODES.slice(0, 2);
const SYNC: Partial<Scenario> = { servers: ["sync", "sync_multi"], autoscaler: undefined, pace: 150 };
const AUTOSCALER = { minInstances: 2, maxInstances: 4, bufferSize: 2, healthEnabled: false };

/** `scenario` makes a rare race likelier, to save time. */
const MUTATIONS: (Edit & { promise: Violation["promise"]; name: string; scenario?: Partial<Scenario> })[] = [
  {
    promise: 1,
    name: "late work for an old claim acts on the present one",
    safeguard: "claim-id",
    value: "true",
  },
  {
    promise: 2,
    name: "the list stands in for the reply to a write",
    safeguard: "write-to-read",
    value: (call) => {
      const { receiver, args } = partsOfCall(call);
      const read = `${receiver}.${OdinClient.prototype.getServer.name}(${args[0]})`;
      return `Object.keys(${args[1]}).length === 1 ? ${read} : ${call.getText()}`;
    },
  },
  {
    promise: 3,
    name: "a new ticket leaves the older one waiting",
    safeguard: "one-ticket",
  },
  {
    promise: 3,
    name: "a player who is being placed may queue again",
    safeguard: "not-while-placing",
  },
  {
    promise: 4,
    name: "players are told before the commit",
    safeguard: "notify-after-commit",
    value: "arguments[0]()",
  },
  {
    promise: 4,
    name: "a stock ticket is matched with its socket closed",
    safeguard: "open-socket",
    value: "true",
    scenario: { nodes: NODES.slice(0, 1), faults: [], pace: 80 },
  },
  {
    promise: 5,
    name: "a lost race is taken for a success",
    safeguard: "lost-race",
    value: "[]",
    scenario: { faults: ["slow_storage"], pace: 40 },
  },
  {
    promise: 4,
    name: "a notification stays on its own node",
    safeguard: "forward-notification",
    scenario: { nodes: TWO_NODES, faults: [] },
  },
  {
    promise: 4,
    name: "matchmaker_matched stays on its own node",
    safeguard: "forward-envelope",
    scenario: { nodes: TWO_NODES, faults: [], pace: 150 },
  },
  {
    promise: 4,
    name: "matchmaker_matched is routed to the sender's node in Nakama Enterprise",
    safeguard: "receiver-node",
    value: (old, valueAt) => `{ ...${old.getText()}, nodeId: ${rightOf(valueAt("local-socket"))} }`,
    scenario: { nodes: TWO_NODES, isEnterprise: true, faults: [], pace: 150 },
  },
  {
    promise: 4,
    name: "no other node is asked about its sockets",
    safeguard: "remote-presence",
    scenario: { nodes: TWO_NODES, faults: [], pace: 400 },
  },
  {
    promise: 5,
    name: "a silent node is evicted too late",
    safeguard: "prompt-eviction",
    value: (old) => `${old.getText()} + 6000`,
    scenario: { nodes: TWO_NODES, faults: ["long_death"], pace: 2000 },
  },
  {
    promise: 4,
    name: "a worker relies on change notices alone",
    safeguard: "version-check",
    value: "false",
    scenario: { nodes: NODES.slice(0, 1), faults: ["some_hints_lost"], maxEmptySec: undefined },
  },
  {
    promise: 6,
    name: "the sweeper deletes nothing",
    safeguard: "sweep",
  },
  {
    promise: 6,
    name: "a server that is set aside is never reclaimed",
    safeguard: "reclaim",
  },
  {
    promise: 7,
    name: "the claim is let go as soon as the order to stop is sent",
    safeguard: "claimed-until-down",
    value: (_, valueAt) => valueAt("release-when-down").getText(),
  },
  {
    promise: 7,
    name: "growth adds to the count that ODIN has",
    safeguard: "absolute-count",
    value: (old, valueAt) => `${valueAt("never-shrink").getText()} + ${old.getText()}`,
  },
  {
    promise: 7,
    name: "requests to ODIN are not counted",
    safeguard: "rate-limit",
    value: "undefined",
    scenario: { fleet: { api_requests_per_second: 2 } },
  },
  {
    promise: 8,
    name: "one job runner does all jobs",
    safeguard: "several-job-runners",
    value: "1",
    scenario: { faults: ["lost_message", "slow_network", "server_hangs"], pace: 100 },
  },
  {
    promise: 9,
    name: "a ticket is shown to whoever names it",
    safeguard: "own-ticket",
    value: "true",
  },
  {
    promise: 9,
    name: "ODIN's error is repeated with the token in it",
    safeguard: "redact-token",
    value: (call) => partsOfCall(call).receiver,
    scenario: { faults: ["odin_error"] },
  },
  {
    promise: 2,
    name: "a second boot_id takes the address of a server that is calling",
    safeguard: "boot-conflict",
    scenario: { ...SYNC, faults: ["server_restarts", "stale_boot_id"] },
  },
  {
    promise: 9,
    name: "any boot_id speaks for a server",
    safeguard: "boot-id",
    value: "sync !== undefined",
    scenario: { ...SYNC, faults: ["stolen_boot_id"] },
  },
  {
    promise: 9,
    name: "a revoked token is accepted",
    safeguard: "token-check",
    scenario: { ...SYNC, faults: ["token_revoked"] },
  },
  {
    promise: 9,
    name: "a server admits the players of another",
    safeguard: "admit-own-game",
    scenario: { ...SYNC, faults: [] },
  },
  {
    promise: 2,
    name: "a late call ends the games that it lacks",
    safeguard: "late-sync",
    value: (call) => `report ? ${call.getText()} : takeGameAway(env, tx, game, "heartbeat_lost")`,
    scenario: { ...SYNC, faults: ["sync_repeated"] },
  },
  {
    promise: 7,
    name: "scaling takes a server that has a game in a slot",
    safeguard: "slots-hold-server",
    value: (old) => `false && ${old.getText()}`,
    scenario: { ...SYNC, faults: [] },
  },
  {
    promise: 7,
    name: "a game starts before ODIN's autoscaler has heard of it",
    safeguard: "allocate-first",
    value: "true",
    scenario: { ...SYNC, autoscaler: AUTOSCALER, faults: ["slow_network"] },
  },
];

test.each([0, 2])("a safeguard that is marked %i times is refused", (times) => {
  const sources = new Map([["a.ts", "// safeguard(check): why.\ncheck();\n".repeat(times)]]);
  expect(() => applyEdit(sources, { safeguard: "check" })).toThrow(`${times} times, not once`);
});

test.each(MUTATIONS)("promise $promise is seen to break when $name", async ({ promise, scenario, ...edit }) => {
  const core = await buildCore(edit);
  const broken = new Set<number | undefined>();
  for (let seed = 1; seed <= MOST_SEEDS && !broken.has(promise); seed++)
    broken.add(runSeed(core, seed, undefined, scenario).referee.violation?.promise);
  expect([...broken]).toContain(promise);
});
