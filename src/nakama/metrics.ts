import type { Millis } from "../util/time.js";
import type { Nakama } from "./host.js";

/**
 * Every metric, with its labels. Each label takes its values from the settings or from a fixed list, so their number
 * is bounded. Nakama exports them as `nakama_custom_odin_<name>`, and a timer as a summary in seconds.
 * monitoring/ and docs/production.md name each of them, and a test holds them to this list.
 */
export const METRICS = {
  counters: {
    tickets_total: ["queue", "status"],
    games_total: ["queue", "state", "reason"],
    api_calls_total: ["operation", "result"],
    servers_set_aside_total: [],
    scaling_refusals_total: [],
    worker_failures_total: ["worker"],
    event_deliveries_total: ["result"],
  },
  gauges: {
    pool_tickets: ["queue"],
    pool_players: ["queue"],
    games_waiting: [],
    servers: ["state"],
    free_slots: [],
    list_age_seconds: [],
    worker_lag_seconds: ["worker"],
    event_backlog: [],
  },
  timers: {
    ticket_wait_seconds: ["queue"],
    placement_seconds: ["queue"],
    api_call_seconds: ["operation"],
    errand_delay_seconds: [],
  },
} as const;

type Kinds = typeof METRICS;
type Labels<Names> = Names extends readonly (infer Name extends string)[] ? Record<Name, string> : never;

const NANOSECONDS = 1_000_000;

export class Metrics {
  private gauges: Map<string, [name: string, labels: Record<string, string>]> | undefined;

  constructor(private readonly nk: Nakama) {}

  count<Name extends keyof Kinds["counters"]>(name: Name, labels: Labels<Kinds["counters"][Name]>): void {
    this.nk.metricsCounterAdd(`odin_${name}`, labels, 1);
  }

  gauge<Name extends keyof Kinds["gauges"]>(name: Name, labels: Labels<Kinds["gauges"][Name]>, value: number): void {
    this.nk.metricsGaugeSet(`odin_${name}`, labels, value);
    this.gauges ??= new Map();
    this.gauges.set(name + JSON.stringify(labels), [`odin_${name}`, labels]);
  }

  /** For a worker that ends. A gauge keeps its last value for ever, also when its work has moved to another node. */
  zeroGauges(): void {
    for (const [name, labels] of this.gauges?.values() ?? []) this.nk.metricsGaugeSet(name, labels, 0);
  }

  time<Name extends keyof Kinds["timers"]>(name: Name, labels: Labels<Kinds["timers"][Name]>, duration: Millis): void {
    this.nk.metricsTimerRecord(`odin_${name}`, labels, Math.round(Math.max(0, duration) * NANOSECONDS));
  }
}
