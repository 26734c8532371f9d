import * as v from "valibot";
import { own } from "../../util/json.js";
import type { FleetContext } from "../context.js";
import type { Place } from "../odin/wire.js";
import type { FleetConfig } from "../settings.js";
import { readPingPlaces } from "./places.js";

export const LocationView = v.object({
  /** The key for a ticket's `latencies`. */
  city: v.string(),
  country: v.string(),
  continent: v.string(),
  /** Each answers GET with a 2xx, from that location. Empty if it has no ping address. */
  ping_urls: v.array(v.string()),
});
export type LocationView = v.InferOutput<typeof LocationView>;

/** One read of one small record, whatever the size of the fleet. */
export function listLocations(env: FleetContext): LocationView[] {
  return readPingPlaces(env).map((place) => ({
    city: place.city,
    country: place.country,
    continent: place.continent,
    ping_urls: configuredUrls(env.settings.fleet, place) ?? place.ping_urls,
  }));
}

interface QueueNeeds {
  name: string;
  needs_latencies: boolean;
  hosting: string;
}

/** For `odin_status`. A queue that needs latencies sends no game to a location that nobody has measured. */
export function pingWarnings(env: FleetContext, queues: readonly QueueNeeds[]): string[] {
  const needy = queues.filter((it) => it.needs_latencies && it.hosting === "fleet").map(({ name }) => name);
  if (needy.length === 0) return [];
  const { fleet } = env.settings;
  const cities = readPingPlaces(env)
    .filter((place) => place.ping_urls.length === 0 && configuredUrls(fleet, place) === undefined)
    .map(({ city }) => city);
  if (cities.length === 0) return [];
  return [
    `Players cannot measure their latency to ${cities.join(", ")}, which the rules of ${needy.join(", ")} need. ` +
      `Give running servers there a TCP port named ${fleet.ping_port} that answers GET /ping, or give ` +
      "an address in fleet.ping_urls. If your clients measure in another way, give an empty list there.",
  ];
}

function configuredUrls({ ping_urls }: FleetConfig, { city, country, continent }: Place): string[] | undefined {
  return own(ping_urls, city) ?? own(ping_urls, country) ?? own(ping_urls, continent);
}
