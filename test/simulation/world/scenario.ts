import type { FleetConfig } from "../../../src/fleet/settings.js";
import type { AutoscalerSettings } from "./autoscaler.js";
import { AUTOSCALER_FAULTS, FAULTS, type Fault, NODE_FAULTS, SYNC_FAULTS } from "./faults.js";
import { SERVER_KINDS, type ServerKind } from "./game-server.js";
import { DEPLOYMENT_ID } from "./odin.js";
import { Random } from "./random.js";

export interface Scenario {
  seed: number;
  /** The names of the Nakama nodes, which share one storage. */
  nodes: string[];
  servers: ServerKind[];
  faults: Fault[];
  /** The least and the most milliseconds that a game lasts. */
  gameTime: [number, number];
  /** The mean milliseconds between two things that players and admins do. */
  pace: number;
  maxEmptySec?: number;
  /** Nakama's `matchmaker.max_tickets`. Default: no limit. */
  maxTickets?: number;
  /** The nodes share their presences and route messages, as Nakama Enterprise's are documented to. */
  isEnterprise?: boolean;
  fleet?: Partial<FleetConfig>;
  /** In place of the usual ones. */
  queues?: object;
  scaling?: { buffer: number; min: number; max: number; cool_down_seconds: number };
  /** ODIN's own, which is off unless given. */
  autoscaler?: AutoscalerSettings;
  /** Game servers do nothing by chance: nobody leaves, and no backfill is asked for. */
  isScripted?: boolean;
}

export const NODES = ["nakama1", "nakama2", "nakama3"];

const MOSTLY_SYNC = [...SERVER_KINDS, ...Array.from({ length: 4 }, () => ["sync", "sync_multi"] as const).flat()];

const teams = (minPlayers: number, maxPlayers: number) => ({
  rule_set: { ruleLanguageVersion: "1.0", teams: ["red", "blue"].map((name) => ({ name, minPlayers, maxPlayers })) },
  request_timeout_seconds: 8,
});

export const QUEUES = {
  duel: teams(1, 1),
  ready_check: { ...teams(1, 1), acceptance_timeout_seconds: 2 },
  squads: { ...teams(1, 3), backfill: "automatic" },
  squads_checked: { ...teams(1, 2), backfill: "automatic", acceptance_timeout_seconds: 2 },
  unhosted: { ...teams(1, 1), hosting: "none" },
};

/** odin.json, with times short enough that a run meets every deadline. */
export function configOf({ fleet, queues = QUEUES, scaling }: Scenario) {
  return {
    fleet: {
      placement_timeout_seconds: 10,
      seat_seconds: 4,
      api_timeout_seconds: 1,
      hand_over_timeout_seconds: 1,
      set_aside_seconds: 1,
      heartbeat_timeout_seconds: 6,
      start_timeout_seconds: 10,
      keep_seconds: 6,
      ...fleet,
    },
    queues,
    scaling: scaling ? [{ deployment_id: DEPLOYMENT_ID, ...scaling }] : [],
  };
}

/** Each seed has some of the faults only: with all of them at once, few games would get far. */
export function scenarioOf(seed: number): Scenario {
  const random = new Random(~seed);
  const share = random.pick([0.15, 0.35, 0.6]);
  const hasSync = seed % 2 === 0;
  const isAutoscaled = seed % 5 === 0 || seed % 10 === 4;
  const kinds: readonly ServerKind[] = hasSync ? MOSTLY_SYNC : SERVER_KINDS;
  const servers = Array.from({ length: random.between(2, 6) }, () => random.pick(kinds));
  const scaling = {
    buffer: random.between(0, 2),
    min: random.between(0, 1),
    max: Math.max(2, servers.length + random.between(-1, 3)),
    cool_down_seconds: random.pick([0, 1, 3]),
  };
  const nodes = NODES.slice(0, seed % 3 === 0 ? random.pick([2, 2, 3]) : 1);
  const faults = [
    ...FAULTS.filter((fault) => random.chance(fault === "slow_storage" ? 0.7 : share)),
    ...NODE_FAULTS.filter(() => nodes.length > 1 && random.chance(0.5)),
    ...SYNC_FAULTS.filter(() => hasSync && random.chance(Math.max(share, 0.35))),
    ...AUTOSCALER_FAULTS.filter(() => isAutoscaled && random.chance(0.5)),
  ];
  const autoscaler = {
    minInstances: random.between(1, servers.length),
    maxInstances: servers.length + random.between(0, 2),
    bufferSize: random.between(1, 3),
    healthEnabled: random.chance(0.5),
  };
  // A lower limit leaves no room for each server's heartbeats.
  const limits = isAutoscaled && autoscaler.healthEnabled ? [15] : [2, 4, 10];
  return {
    seed,
    nodes,
    servers,
    faults,
    gameTime: [300, random.pick([2000, 6000, 12_000])],
    pace: random.pick([150, 300, 700]),
    maxEmptySec: random.chance(0.2) ? random.pick([1, 2, 5, 13]) : undefined,
    maxTickets: seed % 4 === 1 ? 2 : undefined,
    isEnterprise: seed % 9 === 0,
    fleet: {
      restart_after_failures: random.chance(0.3) ? random.between(1, 2) : undefined,
      max_game_seconds: random.chance(0.1) ? 5 : undefined,
      api_requests_per_second: random.chance(0.2) ? random.pick(limits) : undefined,
    },
    scaling: random.chance(0.5) ? scaling : undefined,
    autoscaler: isAutoscaled ? autoscaler : undefined,
  };
}

/** For a test that makes its own calls and faults. */
export function scripted(change: Partial<Scenario> = {}): Scenario {
  const calm = { seed: 1, nodes: NODES.slice(0, 1), faults: [], pace: 0, isScripted: true };
  return { ...calm, servers: ["guide"], gameTime: [3000, 3000], ...change };
}
