import * as v from "valibot";
import { closedObject, expected, httpUrl, integerFrom, listOf, numberFrom, oneOf, textOf } from "../util/schema.js";
import { DAY_SECONDS } from "../util/time.js";
import { location } from "./latencies.js";

const byLocation = expected('lists of URLs by location, such as {"limburg": ["https://de.example.com/ping"]}');
const PingUrls = v.pipe(
  v.unknown(),
  v.check((value) => !Array.isArray(value), byLocation),
  v.record(location, listOf(httpUrl, 0, 5), byLocation),
);

export const FleetConfig = closedObject({
  game_port: v.optional(textOf(1, 100), "game_port"),
  control_port: v.optional(textOf(1, 100), "control_port"),
  ping_port: v.optional(textOf(1, 100), "ping_port"),
  ping_urls: v.optional(PingUrls, {}),
  refresh_seconds: v.optional(numberFrom(0.1, 3600), 1),
  placement_timeout_seconds: v.optional(numberFrom(0.1, DAY_SECONDS), 120),
  seat_seconds: v.optional(numberFrom(1, DAY_SECONDS), 60),
  native_matches: v.optional(oneOf(["place", "ignore"] as const), "place"),
  /** At most half of the 10 s that Nakama gives an RPC, so that one can try twice. */
  api_timeout_seconds: v.optional(numberFrom(0.1, 4.5), 4),
  api_requests_per_second: v.optional(integerFrom(2, 10_000)),
  hand_over_timeout_seconds: v.optional(numberFrom(0.1, 60), 5),
  set_aside_seconds: v.optional(numberFrom(0.1, 3600), 5),
  restart_after_failures: v.optional(integerFrom(1, 100)),
  heartbeat_timeout_seconds: v.optional(numberFrom(1, 3600), 30),
  start_timeout_seconds: v.optional(numberFrom(1, 3600), 180),
  max_game_seconds: v.optional(numberFrom(1, 365 * DAY_SECONDS), DAY_SECONDS),
  keep_seconds: v.optional(numberFrom(1, 30 * DAY_SECONDS), 600),
  nakama_url: v.optional(httpUrl),
});
export type FleetConfig = v.InferOutput<typeof FleetConfig>;

export const PlacementPolicy = closedObject({
  priority: v.optional(oneOf(["latency", "location"] as const), "latency"),
  location_order: v.optional(listOf(location, 0, 100), []),
  allowed_locations: v.optional(listOf(location, 1, 100)),
  latency_policies: v.optional(
    listOf(
      closedObject({ max_latency_ms: numberFrom(1, 60_000), duration_seconds: v.optional(numberFrom(0, DAY_SECONDS)) }),
      0,
      20,
    ),
    [],
  ),
});
export type PlacementPolicy = v.InferOutput<typeof PlacementPolicy>;

const percentage = v.pipe(v.string(), v.regex(/^[1-9]\d?%$/, expected('a percentage from "1%" to "99%"')));
export const ScalingConfig = closedObject({
  deployment_id: integerFrom(1, Number.MAX_SAFE_INTEGER),
  buffer: v.optional(
    v.union([integerFrom(0, 10_000), percentage], expected('a count, or a percentage such as "20%"')),
    1,
  ),
  min: v.optional(integerFrom(0, 10_000), 0),
  max: integerFrom(1, 10_000),
  cool_down_seconds: v.optional(numberFrom(0, DAY_SECONDS), 300),
});
export type ScalingConfig = v.InferOutput<typeof ScalingConfig>;
