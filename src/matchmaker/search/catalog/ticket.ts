import type { Millis } from "../../../util/time.js";
import type { Properties, Query } from "../../query/index.js";
import type { Party } from "../../rules/lineup.js";
import type { Entry } from "../types.js";
import type { Lane, Link } from "./lane.js";
import type { Profile } from "./profile.js";

/** An entry inside the pool. It starts small, because most tickets of a busy duel queue need nothing more. */
export interface Ticket {
  readonly entry: Entry;
  readonly startedAt: Millis;
  /** On the pool's count of events: when it arrived, and when it last had cause to be searched. */
  readonly arrival: number;
  readySince: number;
  /** The time at which that happened. */
  readyAt: Millis;
  /** Its place on the axis. */
  key: number;
  /** Absent until it is filed, and for good if it can never match. */
  bucket: Bucket | undefined;
  /** In the bucket's `waiting`, or in its `games`. */
  link: Link<Ticket> | undefined;
  queued: boolean;
  gone: boolean;
  parking?: Parking;
  /** The rule, or other obstacle, that it fails by itself for ever. */
  flaw?: string;
  parties?: readonly Party[];
  profile?: Profile;
  groups?: Group[];
}

/** What is kept about a ticket whose search found nothing. */
export interface Parking {
  /** In the bucket's `parked`. Absent for a game. */
  readonly link: Link<Ticket> | undefined;
  searchedSince: number;
  wakesAt: Millis;
  /** Turns that it was given ahead of a newer ticket and spent without an answer. */
  wastedTurns: number;
}

/** The tickets that share a tag, such as a location or a role. */
export interface Group {
  readonly tag: string;
  readonly members: Set<Ticket>;
  players: number;
}

/** The tickets that agree in every attribute that a match must share. */
export interface Bucket {
  readonly key: unknown;
  /** All of them, by the axis. */
  readonly waiting: Lane<Ticket>;
  /** Those that have been searched in vain, by age. */
  readonly parked: Lane<Ticket>;
  /** Running games with nothing to try, by the axis. */
  readonly games: Lane<Ticket>;
  readonly groups: Map<string, Group>;
  tickets: number;
  players: number;
  gameCount: number;
  /** No ticket started later. */
  newest: Millis;
  /** No parked ticket was last searched earlier. */
  parkedSince: number;
}

/** Of two that started in the same millisecond, the first to arrive is the older. */
export function isOlder(a: Ticket, b: Ticket): boolean {
  return a.startedAt < b.startedAt || (a.startedAt === b.startedAt && a.arrival < b.arrival);
}

/** Absent if it accepts everyone. */
export function queryOf({ query }: Entry): Query | undefined {
  return query && query.required.length + query.excluded.length + query.optional.length > 0 ? query : undefined;
}

export function propertiesOf(entry: Entry): Properties {
  return entry.properties ?? entry.players[0]?.attributes ?? {};
}
