import { type Millis, SECOND } from "../../util/time.js";
import { capacityOf, type ServerUse, slotsOf } from "../claim.js";
import type { GameNeeds } from "../idle-servers.js";
import { compareRanks, type Rank, rankPlace } from "../locations.js";
import { isOfKind } from "../query.js";
import type { ListedServer, Server } from "../server.js";
import type { ServerFilter } from "../server-filter.js";
import { freeSlotsOf, standingOf } from "../usability.js";
import type { Census } from "./plan.js";

/** How long a draining server that we started counts toward `max` while the list shows it stopped. */
const LONGEST_LAG: Millis = 60 * SECOND;

export interface DeployedServer {
  server: ListedServer;
  use: ServerUse;
}

export const STANDING_ASIDE = "ODIN's autoscaler is on for this deployment, so the module's own scaling stands aside.";

export function isAutoscaled(members: readonly DeployedServer[]): boolean {
  return members.some(({ server }) => server.autoscaling);
}

/** A server that is not usable counts as starting for `startTimeout` after its state last changed. */
export function takeCensus(members: readonly DeployedServer[], startTimeout: Millis, now: Millis): Census {
  const census: Omit<Census, "slots"> = {
    idle: [],
    stopped: [],
    busy: 0,
    starting: 0,
    useless: 0,
    listed: members.length,
  };
  const slots = { games: 0, ofBusy: 0, ofOther: Infinity, ofAny: 1 };
  const idleSince = ({ server, use }: DeployedServer): Millis => Math.max(server.since, use.released_at);
  for (const { server, use } of [...members].sort((a, b) => idleSince(a) - idleSince(b))) {
    const standing = standingOf(server, use);
    const capacity = standing === "idle" || standing === "busy" ? capacityOf(use) : use.capacity;
    if (standing !== "busy") slots.ofOther = Math.min(slots.ofOther, capacity ?? Infinity);
    slots.ofAny = Math.max(slots.ofAny, capacity ?? 1);
    if (standing === "idle") census.idle.push(server.id);
    else if (standing === "stopped") {
      // One that may be running already is started first. Another in its place would take the fleet past `max`.
      if (!use.draining) census.stopped[use.started ? "unshift" : "push"](server.id);
      else if (use.started && now - use.released_at < LONGEST_LAG) census.useless++;
    } else if (use.draining) census.useless++;
    else if (standing === "busy") {
      const games = Math.max(1, slotsOf(use).length);
      census.busy++;
      slots.games += games;
      slots.ofBusy += games + Math.max(0, freeSlotsOf(server, use));
    } else if (use.sync?.silent_since !== undefined && server.power === "running" && !use.claim) census.useless++;
    else if (standing === "starting" || (standing === "unusable" && now - server.since < startTimeout))
      census.starting++;
    else census.useless++;
  }
  const { games, ofBusy, ofOther, ofAny } = slots;
  return { ...census, slots: { games, ofBusy, ofEach: ofOther === Infinity ? ofAny : ofOther } };
}

export interface Offer {
  servers: readonly Server[];
  /** How many more games the deployment could ever take. */
  room: number;
}

/**
 * Counts each waiting game toward one deployment: the best placed that has room and a server of the kind that the game
 * needs. A game that no deployment can serve counts nowhere, and so costs nothing.
 */
export function shareDemand(offers: readonly Offer[], waiting: Iterable<GameNeeds>, now: Millis): number[] {
  const shares = offers.map((offer) => ({ ...offer, games: 0, fits: new Map<ServerFilter, boolean>() }));
  for (const needs of waiting) {
    const open = shares.filter(({ games, room }) => games < room);
    if (open.length === 0) break;
    let best: { share: { games: number }; rank: Rank } | undefined;
    for (const share of open) {
      const { filter } = needs;
      if (filter && !share.fits.has(filter)) share.fits.set(filter, share.servers.some(isOfKind(filter)));
      const place = share.servers[0]?.place;
      const rank = place && (!filter || share.fits.get(filter)) ? rankPlace(place, needs, now) : undefined;
      if (rank && (!best || compareRanks(rank, best.rank) < 0)) best = { share, rank };
    }
    if (best) best.share.games++;
  }
  return shares.map(({ games }) => games);
}
