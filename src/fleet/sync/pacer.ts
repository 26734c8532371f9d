import type { Transaction } from "../../runtime/storage/transaction.js";
import { type Millis, SECOND } from "../../util/time.js";
import { changeSync, getUse } from "../claims.js";
import type { FleetContext } from "../context.js";
import { isOfKind } from "../query.js";
import type { Server } from "../server.js";
import { isNextInLine, nextCallAfter, SHORT_PERIOD, SHORTEST_PERIOD, type SyncState } from "./state.js";

/**
 * The servers that are not next in line make about this many calls a second between them. That is what they cost, and
 * also how many of them a sudden crowd gets in a second.
 */
const FLEET_CALLS_PER_SECOND = { busy: 50, quiet: 12 };
/** A fleet is busy while it gets this many games in this time, and for as long again. */
const BUSY_GAMES = 10;
const BUSY_TIME: Millis = 60 * SECOND;
const GROUP_CALLS_PER_SECOND = 2;
export const LONGEST_PERIOD: Millis = 60 * SECOND;
/** After this long with no game in the fleet, a group this large needs nobody in line: one of its servers is always about to call. */
const LARGE_GROUP = 200;
const UNUSED_TIME: Millis = 600 * SECOND;
/** A new period costs each server a write, so one is kept until it is off by this factor. */
const TOLERANCE = 1.25;
/** A group has one server next in line, and one more for each game that it got within this time. */
const DEMAND_TIME: Millis = 5 * SECOND;
const MOST_IN_LINE = 8;
/** A call that is due sooner than this may come before a write is stored. */
const WRITE_TIME: Millis = 150;
const WRITES_PER_TICK = 50;
/** The group of the servers that can take no game. */
const CLOSED = "";

interface Member {
  readonly server: Server;
  readonly sync: SyncState;
  readonly group: Group;
}

/** Servers that any game would take in place of each other: of one city, and matched by the same queues. */
interface Group {
  readonly key: string;
  readonly inLine: Map<string, Member>;
  readonly others: Map<string, Member>;
  /** When it got its latest games. */
  demand: Millis[];
  takenUntil?: Millis;
  /** What its other servers were last compared with. */
  period: Millis;
}

/** Sets how often each sync server calls: often if it is next in line for a game, and otherwise seldom. */
export class SyncPacer {
  private readonly groups = new Map<string, Group>();
  private readonly members = new Map<string, Member>();
  private readonly changed = new Set<Group>();
  private recentGames: Millis[] = [];
  private isBusy = false;
  private isUsed = false;

  constructor(private readonly env: FleetContext) {}

  /** `isOpen`: it can take a game now. */
  note(id: string, server: Server | undefined, sync: SyncState | undefined, isOpen: boolean): void {
    const old = this.members.get(id);
    if (old) {
      old.group.inLine.delete(id);
      old.group.others.delete(id);
      this.members.delete(id);
      this.changed.add(old.group);
    }
    // The period of a server that has games and no room follows from those games.
    if (!server || !sync || sync.silent_since !== undefined || (!isOpen && sync.slots.length > 0)) return;
    const isSameKind = old?.server === server && old.group.key !== CLOSED;
    const group = isOpen && isSameKind ? old.group : this.groupOf(isOpen ? this.keyOf(server) : CLOSED);
    const member = { server, sync, group };
    (isNextInLine(sync) ? group.inLine : group.others).set(id, member);
    this.members.set(id, member);
    this.changed.add(group);
  }

  /** Notes that a game has chosen this server. If that one sleeps, gives the one like it that calls soonest. */
  take(server: Server, now: Millis, isFixed: boolean): Server {
    const chosen = this.members.get(server.id);
    if (!chosen) return server;
    const { group, sync } = chosen;
    this.recentGames = [...this.recentGames.slice(1 - BUSY_GAMES), now];
    // In the cache, or each new worker would change every server's period twice.
    if (this.recentGames.length === BUSY_GAMES && now - (this.recentGames[0] ?? 0) < BUSY_TIME)
      this.env.cache.put("sync_fleet_busy", 1, (2 * BUSY_TIME) / SECOND);
    group.demand = [...group.demand.slice(1 - MOST_IN_LINE), now];
    const isKept = isFixed || isNextInLine(sync) || sync.slots.length > 0;
    const taken = isKept ? chosen : (soonestOf(group, 1, now)[0] ?? chosen);
    if (!isKept) group.takenUntil = nextCall(taken.server.id, taken.sync, now);
    return taken.server;
  }

  /** No sleeping server like this one calls before then, since games have taken those that do. */
  takenUntil(server: Server): Millis {
    return this.members.get(server.id)?.group.takenUntil ?? 0;
  }

  tick(): void {
    const { env } = this;
    const now = env.now();
    const isBusy = this.members.size > 0 && env.cache.number("sync_fleet_busy") !== undefined;
    const isUsed = now - (this.recentGames.at(-1) ?? -Infinity) < UNUSED_TIME;
    if (isBusy !== this.isBusy || isUsed !== this.isUsed)
      for (const group of this.groups.values()) this.changed.add(group);
    this.isBusy = isBusy;
    this.isUsed = isUsed;
    if (this.changed.size === 0) return;
    const changes: [id: string, period: Millis][] = [];
    for (const group of [...this.changed]) {
      group.demand = group.demand.filter((time) => now - time < DEMAND_TIME);
      if (group.demand.length === 0) this.changed.delete(group);
      this.plan(group, now, changes);
    }
    env.store.transactEach(changes, (tx, [id, period]) => setPeriod(env, tx, id, period));
  }

  private plan(group: Group, now: Millis, changes: [id: string, period: Millis][]): void {
    const { inLine, others, demand } = group;
    const seconds = Math.min(
      Math.max(2, this.members.size / FLEET_CALLS_PER_SECOND[this.isBusy ? "busy" : "quiet"]),
      (inLine.size + others.size) / GROUP_CALLS_PER_SECOND,
    );
    const period = Math.round(Math.max(SHORT_PERIOD, Math.min(LONGEST_PERIOD, seconds * SECOND)));
    const needsNobody = group.key === CLOSED || (!this.isUsed && inLine.size + others.size >= LARGE_GROUP);
    const wanted = needsNobody ? 0 : Math.min(MOST_IN_LINE, 1 + demand.length);
    const leaving = [...inLine.values()].sort(fullestFirst).slice(wanted);
    for (const { server } of leaving) changes.push([server.id, period]);
    const joining = soonestOf(group, wanted - inLine.size, now);
    for (const { server } of joining) changes.push([server.id, SHORTEST_PERIOD]);
    if (!isOff(group.period, period)) return;
    const stale = [...others.values()].filter((it) => isOff(it.sync.period, period) && !joining.includes(it));
    for (const { server } of stale.slice(0, WRITES_PER_TICK)) changes.push([server.id, period]);
    if (stale.length <= WRITES_PER_TICK) group.period = period;
  }

  private keyOf(server: Server): string {
    const queues = [...this.env.settings.queues.values()];
    const takes = queues.map(({ servers: filter }) => (!filter || isOfKind(filter)(server) ? 1 : 0));
    return `${server.place.city}/${takes.join("")}`;
  }

  private groupOf(key: string): Group {
    const group: Group = this.groups.get(key) ?? { key, inLine: new Map(), others: new Map(), demand: [], period: 0 };
    this.groups.set(key, group);
    return group;
  }
}

export function setPeriod(env: FleetContext, tx: Transaction, id: string, period: Millis): void {
  const { sync } = getUse(tx, id);
  if (!sync || sync.period === period) return;
  const now = env.now();
  changeSync(env, tx, id, {
    period,
    awake_at: isNextInLine(sync) ? Math.max(now, sync.awake_at) : nextCall(id, sync, now),
  });
}

function nextCall(id: string, sync: SyncState, now: Millis): Millis {
  if (sync.slots.length > 0) return now + SHORT_PERIOD;
  return sync.awake_at > now + WRITE_TIME ? sync.awake_at : nextCallAfter(id, sync, now + WRITE_TIME);
}

/** The fullest first, so that the others can be stopped. */
function fullestFirst(a: Member, b: Member): number {
  return b.sync.slots.length - a.sync.slots.length || a.sync.awake_at - b.sync.awake_at;
}

/** Of the servers that are not in line: the fullest, and of those the ones that call soonest. */
function soonestOf({ others }: Group, count: number, now: Millis): Member[] {
  if (count <= 0) return [];
  const best: { member: Member; turn: number }[] = [];
  others.forEach((member, id) => {
    const turn = nextCall(id, member.sync, now) - member.sync.slots.length * 2 * LONGEST_PERIOD;
    if (best.length === count && turn >= (best[count - 1]?.turn ?? 0)) return;
    best.push({ member, turn });
    best.sort((a, b) => a.turn - b.turn).splice(count);
  });
  return best.map(({ member }) => member);
}

function isOff(period: Millis, wanted: Millis): boolean {
  return period * TOLERANCE < wanted || period > wanted * TOLERANCE;
}
