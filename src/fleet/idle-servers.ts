import { SortedMap } from "../util/sorted-map.js";
import type { Millis } from "../util/time.js";
import { compareRanks, type LocationNeeds, type Rank, rankPlace } from "./locations.js";
import type { Place } from "./odin/wire.js";
import { matchesFilter } from "./query.js";
import type { Server } from "./server.js";
import type { ServerFilter } from "./server-filter.js";

export interface GameNeeds extends LocationNeeds {
  filter?: ServerFilter;
}

export interface IdleServer {
  server: Server;
  /** How many of its slots are taken. */
  games: number;
  free: number;
  /** It would not hear of a game at once. */
  isAsleep: boolean;
  since: Millis;
}

/** The fullest first, so that others can be stopped. Then the longest idle of those that would start a game at once. */
function byTurn(a: IdleServer, b: IdleServer): number {
  return (
    b.games - a.games ||
    Number(a.isAsleep) - Number(b.isAsleep) ||
    a.since - b.since ||
    Number(a.server.id) - Number(b.server.id)
  );
}

/** The servers that can take a game, by city, so that a choice costs the number of cities and not of servers. */
export class IdleServers {
  private readonly cities = new Map<
    string,
    { place: Place; servers: SortedMap<IdleServer>; lacks: Set<ServerFilter> }
  >();
  private readonly cityOf = new Map<string, string>();

  /** `takenUntil` spreads a crowd over equally good cities whose servers sleep. */
  constructor(private readonly takenUntil: (server: Server) => Millis) {}

  get size(): number {
    return this.cityOf.size;
  }

  get freeSlots(): number {
    let count = 0;
    for (const { servers } of this.cities.values()) for (const { free } of servers.values()) count += free;
    return count;
  }

  add(idle: IdleServer): void {
    const { server } = idle;
    const { place } = server;
    if (this.cityOf.get(server.id) !== place.city) this.remove(server.id);
    const city = this.cities.get(place.city) ?? {
      place,
      servers: new SortedMap(byTurn),
      lacks: new Set<ServerFilter>(),
    };
    city.servers.set(server.id, idle);
    city.lacks.clear();
    this.cities.set(place.city, city);
    this.cityOf.set(server.id, place.city);
  }

  remove(id: string): void {
    const city = this.cityOf.get(id);
    if (city !== undefined) this.cities.get(city)?.servers.delete(id);
    this.cityOf.delete(id);
  }

  /** The servers that `choose` picks from, in its order. */
  candidates(needs: GameNeeds, now: Millis, most: number): Server[] {
    const ranked: { idle: IdleServer; rank: Rank }[] = [];
    for (const { place, servers } of this.cities.values()) {
      const rank = rankPlace(place, needs, now);
      if (rank) for (const idle of firstMatching(servers, needs.filter, most)) ranked.push({ idle, rank });
    }
    ranked.sort((a, b) => compareRanks(a.rank, b.rank) || byTurn(a.idle, b.idle));
    return ranked.slice(0, most).map(({ idle }) => idle.server);
  }

  /** The best place wins, and `byTurn` breaks a tie, so servers take turns however the list changes. */
  choose(needs: GameNeeds, now: Millis): Server | undefined {
    const { filter } = needs;
    let best: { idle: IdleServer; rank: Rank } | undefined;
    for (const { place, servers, lacks } of this.cities.values()) {
      if (servers.size === 0 || (filter && lacks.has(filter))) continue;
      const rank = rankPlace(place, needs, now);
      if (!rank) continue;
      const [idle] = firstMatching(servers, filter, 1);
      if (!idle) {
        if (filter) lacks.add(filter);
      } else if (!best || (compareRanks(rank, best.rank) || this.compare(idle, best.idle)) < 0) best = { idle, rank };
    }
    return best?.idle.server;
  }

  private compare(a: IdleServer, b: IdleServer): number {
    const areAlike = a.isAsleep && b.isAsleep && a.games === b.games;
    return (areAlike && this.takenUntil(a.server) - this.takenUntil(b.server)) || byTurn(a, b);
  }
}

function firstMatching(servers: SortedMap<IdleServer>, filter: ServerFilter | undefined, most: number): IdleServer[] {
  const found: IdleServer[] = [];
  for (const idle of servers.values()) {
    if ((!filter || matchesFilter(idle.server, filter)) && found.push(idle) === most) break;
  }
  return found;
}
