import type { Collection } from "../../runtime/storage/collection.js";
import { canonicalJson } from "../../util/json.js";
import type { FleetContext } from "../context.js";
import type { Place } from "../odin/wire.js";
import { type Server, stateOf, UNUSABLE_REASON } from "../server.js";
import { fleetPlaces } from "../state.js";

export interface PingPlace extends Place {
  ping_urls: string[];
}

/** A record of its own, because the matchmaker rebuilds its pools whenever the plain list of places is written. */
const PING_KEY = "ping";
const pingPlaces: Collection<{ places: PingPlace[] }> = fleetPlaces;

/** Enough that one dead server does not lose a location. Every player learns these addresses, so no more. */
const URLS_PER_PLACE = 3;

export function readPingPlaces({ store }: Pick<FleetContext, "store">): PingPlace[] {
  return store.get(pingPlaces, PING_KEY)?.places ?? [];
}

/** For the fleet poller: keeps the stored ping addresses in step with the list, and writes only when they change. */
export class PingPlaceWriter {
  private stored: readonly PingPlace[] | undefined;

  constructor(private readonly env: Pick<FleetContext, "store">) {}

  save(servers: Iterable<Server>): void {
    this.stored ??= readPingPlaces(this.env);
    const places = choosePingPlaces(servers, this.stored);
    if (canonicalJson(places) === canonicalJson(this.stored)) return;
    this.env.store.transact((tx) => tx.put(pingPlaces, PING_KEY, { places }));
    this.stored = places;
  }
}

/** Each city, with a few of its servers' echoes. Those chosen before stay, so that other servers come and go unnoticed. */
export function choosePingPlaces(servers: Iterable<Server>, before: readonly PingPlace[]): PingPlace[] {
  const cities = new Map<string, { place: Place; urls: Set<string> }>();
  for (const server of servers) {
    const { place, ping_url } = server;
    // A ticket cannot name a location with no name.
    if (place.city === "") continue;
    const city = cities.get(place.city) ?? { place, urls: new Set<string>() };
    cities.set(place.city, city);
    if (ping_url !== undefined && isLikelyToAnswer(server)) city.urls.add(ping_url);
  }
  return [...cities.values()]
    .map(({ place, urls }) => {
      const kept = before.find(({ city }) => city === place.city)?.ping_urls.filter((url) => urls.has(url)) ?? [];
      return { ...place, ping_urls: httpsFirst([...new Set([...kept, ...urls])]).slice(0, URLS_PER_PLACE) };
    })
    .sort((a, b) => (a.city < b.city ? -1 : 1));
}

/** A busy server counts: leaving it out would change the choice with every game. */
function isLikelyToAnswer(server: Server): boolean {
  const state = stateOf(server);
  const status = server.autoscaling?.status;
  if (status === "shutdown" || status === "unhealthy") return false;
  return server[UNUSABLE_REASON] === undefined && (state === "idle" || state === "occupied");
}

/** A page on https may fetch nothing else. */
function httpsFirst(urls: readonly string[]): string[] {
  const isHttps = (url: string): boolean => url.startsWith("https:");
  return [...urls.filter(isHttps), ...urls.filter((url) => !isHttps(url))];
}
