import { expect, test } from "vitest";
import { OdinClient } from "../../src/fleet/odin/client.js";
import type { Violation } from "./promises/referee.js";
import { runSeed } from "./run.js";
import { create, gameOf, PROMPT, start, until } from "./script.js";
import { buildCore, type Core } from "./world/core.js";
import { applyEdit, type Edit, partsOfCall, rightOf } from "./world/safeguards.js";
import { NODES, type Scenario, scripted } from "./world/scenario.js";
import { World } from "./world/world.js";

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

/** Seeds hardly ever meet the races that these are for. Each script says whether harm was done. */
const SCRIPTED: (Edit & { name: string; isHarmed: (core: Core) => boolean })[] = [
  {
    name: "scaling claims a server whose slot another allocator has just taken",
    safeguard: "slots-hold-server",
    value: (old) => `false && ${old.getText()}`,
    isHarmed(core) {
      const scaling = { buffer: 0, min: 0, max: 1, cool_down_seconds: 5 };
      const world = new World(core, scripted({ servers: ["sync_multi"], scaling }));
      const { faults, storage, referee, clock } = world;
      let isTaken = false;
      faults.fateOfWrite = (writes) => {
        const write = writes.find(({ value }) => Object(value.claim).state === "stopping");
        const use = referee.ledger.useOf("1");
        if (!write || isTaken) return undefined;
        const slots = [{ claim_id: "other", game_id: "other", since: clock.now, state: "offered", player_count: 0 }];
        storage.update([{ ...write, value: { ...use, sync: { ...use.sync, slots } } }], []);
        isTaken = true;
        return undefined;
      };
      until(world, () => isTaken);
      return referee.ledger.useOf("1").claim !== null;
    },
  },
  {
    name: "a game goes to a free slot of a server that ODIN's autoscaler is removing",
    safeguard: "autoscaler-status",
    value: "undefined",
    isHarmed(core) {
      const autoscaler = { ...AUTOSCALER, minInstances: 1, maxInstances: 1 };
      const world = new World(core, scripted({ servers: ["sync_multi"], gameTime: [9000, 9000], autoscaler }));
      start(world, 0);
      world.odin.present[0].mark("unhealthy");
      world.run(2000);
      const next = create(world, 1);
      world.run(2000);
      return gameOf(world, next).state === "ACTIVE";
    },
  },
  {
    name: "a database's outage counts as a server's silence",
    safeguard: "sync-outage",
    value: "overdueSince",
    isHarmed(core) {
      const fleet = { seat_seconds: 60 };
      const world = new World(core, scripted({ servers: ["sync"], gameTime: [60_000, 60_000], fleet }));
      const id = start(world);
      world.faults.fateOfSync = () => ({ ...PROMPT, lost: "request" });
      world.run(3000);
      world.faults.takeStorageDown(4000);
      world.run(7500);
      return gameOf(world, id).state !== "ACTIVE";
    },
  },
  {
    name: "the job of an allocate that keeps failing goes on to a ready with no claim",
    safeguard: "ready-under-claim",
    value: "duty ? { ...args, duty, allocation: use.allocation, boot: use.sync?.boot } : null",
    isHarmed(core) {
      const autoscaler = { ...AUTOSCALER, minInstances: 1, maxInstances: 1 };
      const fleet = { placement_timeout_seconds: 2 };
      const world = new World(core, scripted({ servers: ["sync"], autoscaler, fleet }));
      const { faults, referee } = world;
      world.run(2000);
      let isClaimed: boolean | undefined;
      faults.fateOfRequest = ({ url }) => {
        if (url.endsWith("/ready")) isClaimed ??= referee.ledger.useOf("1").claim !== null;
        return url.endsWith("/allocate") ? { ...PROMPT, lost: "reply" } : PROMPT;
      };
      create(world);
      until(world, () => isClaimed !== undefined);
      return !isClaimed;
    },
  },
];

test.each(SCRIPTED)("only with its safeguard broken, $name", async ({ isHarmed, ...edit }) => {
  expect([isHarmed(await buildCore()), isHarmed(await buildCore(edit))]).toEqual([false, true]);
});
