import type { Latencies } from "../fleet/locations.js";
import type { JsonObject } from "../util/json.js";

export const LATENCY_PREFIX = "latency_";

/** A stock ticket's numeric property `latency_<location>` is a latency. Every other property is an attribute. */
export function splitProperties(properties: JsonObject): { attributes: JsonObject; latencies: Latencies } {
  const entries = Object.entries(properties);
  const isLatency = ([name, value]: [string, unknown]): boolean =>
    name.startsWith(LATENCY_PREFIX) && typeof value === "number";
  const latencies = entries
    .filter(isLatency)
    .map(([name, ms]) => [name.slice(LATENCY_PREFIX.length).toLowerCase(), Number(ms)] as const);
  return {
    attributes: Object.fromEntries(entries.filter((entry) => !isLatency(entry))),
    latencies: Object.fromEntries(latencies),
  };
}
