import { games } from "../../game/game.js";
import type { Ports } from "../../runtime/ports.js";

const ACTIVE_IDS = "active_games";
const REMEMBERED_SECONDS = 600;

/**
 * Counts the live games, and names the tickets of those that are `PLACING`. A game never goes back to that state, so
 * the cache remembers which are `ACTIVE`, and a call reads only the games that are new or still being placed.
 */
export function surveyGames({ store, cache }: Pick<Ports, "store" | "cache">): {
  counts: { placing: number; active: number };
  placingTicketIds: string[];
} {
  const remembered = new Set(cache.text(ACTIVE_IDS)?.split(","));
  const ids = store.keys(games);
  const active = ids.filter((id) => remembered.has(id));
  const others = ids.filter((id) => !remembered.has(id));
  const placing: unknown[] = [];
  for (const { key, value } of store.readKeys(games, others)) {
    if (value.state === "ACTIVE") active.push(key);
    else if (value.state === "PLACING") placing.push(value.ticket_ids);
  }
  cache.put(ACTIVE_IDS, active.join(), REMEMBERED_SECONDS);
  return {
    counts: { placing: placing.length, active: active.length },
    placingTicketIds: placing.flatMap((ticketIds) => (Array.isArray(ticketIds) ? ticketIds.map(String) : [])),
  };
}
