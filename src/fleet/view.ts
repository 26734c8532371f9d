import type { Feed } from "../runtime/storage/feed.js";
import { availableSince } from "../runtime/workers/outages.js";
import { type Millis, SECOND } from "../util/time.js";
import { TimerWheel } from "../util/timer-wheel.js";
import { type Claim, type ClaimRef, capacityOf, NEVER_USED, type ServerUse, slotsOf } from "./claim.js";
import { claims } from "./claims.js";
import type { FleetContext } from "./context.js";
import { PATIENCE, suspectedReleaseTime } from "./evidence.js";
import { IdleServers } from "./idle-servers.js";
import { isThrottled } from "./odin/client.js";
import { type ListedServer, type Server, servers, stateOf } from "./server.js";
import { type FleetState, fleetState, isFresh } from "./state.js";
import { SyncPacer } from "./sync/pacer.js";
import { isNextInLine } from "./sync/state.js";
import { countStandings, freeSlotsOf, type Standing, standingOf } from "./usability.js";

/** Stands for a record that was edited, so that nothing tries to claim its server. */
const UNREADABLE: ServerUse = {
  ...NEVER_USED,
  claim: { state: "set_aside", claim_id: "", since: 0, game_id: "", reason: "its record cannot be read." },
};

/** The allocator's view of the fleet: ODIN's list and our claims, side by side. */
export class FleetView {
  readonly servers = new Map<string, ListedServer>();
  readonly idle: IdleServers = new IdleServers((server) => this.pacer.takenUntil(server));
  readonly pacer: SyncPacer;
  /** Slots that were chosen for a transaction, and are kept from other games until it is stored or given up. */
  private readonly reserved = new Map<string, number>();
  /** Called with a server's id whenever it or its claims have changed. */
  private readonly listeners: ((id: string) => void)[] = [];
  private readonly standings = new Map<string, Standing>();
  private readonly suspectedReleases: TimerWheel;
  /** Until the next change. */
  private counts: { standings: Map<Standing, number>; freeSlots: number } | undefined;
  private trustsList: boolean;
  private state: FleetState | undefined;

  /** `onIdle` is called whenever a server may have become free. */
  constructor(
    private readonly env: FleetContext,
    private readonly feed: Feed,
    private readonly onIdle: () => void,
  ) {
    this.suspectedReleases = new TimerWheel(env.now());
    this.pacer = new SyncPacer(env);
    feed.follow(fleetState, (_key, state) => {
      this.state = state;
    });
    this.trustsList = this.isFresh;
    feed.follow(claims, (id) => this.noteChange(id));
    feed.follow(servers, (id, server) => {
      if (server) this.servers.set(id, server);
      else this.servers.delete(id);
      this.noteChange(id);
    });
  }

  get isFresh(): boolean {
    return isFresh(this.state, this.env.settings.fleet, this.env.now());
  }

  /** When the last whole reading of ODIN's list began. */
  get listedAt(): Millis {
    return this.state?.refreshed_at ?? 0;
  }

  get isReachable(): boolean {
    return this.isFresh && this.state?.error === null;
  }

  /** With an old list, only the servers that call us are known to be there. */
  noteAge(): void {
    if (this.trustsList === this.isFresh) return;
    this.trustsList = !this.trustsList;
    for (const id of this.servers.keys()) this.review(id);
  }

  report(): void {
    const { metrics } = this.env;
    this.noteAge();
    this.counts ??= { standings: countStandings(this.standings.values()), freeSlots: this.idle.freeSlots };
    for (const [state, count] of this.counts.standings) metrics.gauge("servers", { state }, count);
    metrics.gauge("free_slots", {}, this.counts.freeSlots);
    const since = this.state?.refreshed_at ?? availableSince(this.env);
    metrics.gauge("list_age_seconds", {}, (this.env.now() - since) / SECOND);
  }

  useOf(id: string): ServerUse {
    return this.feed.peek(claims, id) ?? (this.feed.get(claims, id)?.value ? UNREADABLE : NEVER_USED);
  }

  /** The claims that the list says may be over. Each comes up again after a while, for as long as the list says so. */
  takeSuspectedReleases(): ClaimRef[] {
    const now = this.env.now();
    return this.suspectedReleases.takeDue(now).flatMap((server_id) => {
      const { claim } = this.useOf(server_id);
      if (!claim) return [];
      const waits = this.awaitsReading(server_id, claim);
      this.suspectedReleases.set(server_id, now + (waits ? SECOND : PATIENCE));
      return waits ? [] : [{ server_id, claim_id: claim.claim_id }];
    });
  }

  /**
   * A list from before a claim still says `idle`. Under a limit on requests, asking about every such claim would leave
   * no turn for the next reading of the list, which would settle them all.
   */
  private awaitsReading(id: string, { claim_id, since }: Claim): boolean {
    if (this.env.settings.fleet.api_requests_per_second === undefined && !isThrottled(this.env)) return false;
    const listed = this.servers.get(id);
    const knowsNothing = listed?.power === "running" && listed.instance.metadata.claim_id !== claim_id;
    return knowsNothing && this.listedAt < since + PATIENCE;
  }

  /** `listener` gets every listed server now, then each one that changes. */
  follow(listener: (id: string) => void): void {
    this.listeners.push(listener);
    for (const id of new Set([...this.servers.keys(), ...this.feed.keys(claims)])) listener(id);
  }

  reserve(id: string): void {
    this.reserved.set(id, (this.reserved.get(id) ?? 0) + 1);
    if (this.useOf(id).sync) this.review(id);
    else this.idle.remove(id);
  }

  /** Call it once the reserved slots are stored as claims, or never will be. */
  endReservations(): void {
    if (this.reserved.size === 0) return;
    const ids = [...this.reserved.keys()];
    this.reserved.clear();
    ids.forEach((id) => void (this.useOf(id).claim || this.review(id)));
  }

  private noteChange(id: string): void {
    this.review(id);
    for (let index = 0; index < this.listeners.length; index++) this.listeners[index]?.(id);
  }

  /** Works out again whether a server is idle and whether the list suggests that its claim is over. */
  private review(id: string): void {
    const server = this.servers.get(id);
    const use = this.useOf(id);
    const { claim, sync } = use;
    this.counts = undefined;
    // A sync server's own calls say when its games are over.
    this.suspectedReleases.set(id, claim && !sync ? suspectedReleaseTime(claim, server) : undefined);
    if (server) this.standings.set(id, standingOf(server, use));
    else this.standings.delete(id);
    const reserved = this.reserved.get(id) ?? 0;
    const isOpen =
      server !== undefined && (this.trustsList || sync !== undefined) && freeSlotsOf(server, use) > reserved;
    this.pacer.note(id, reserved > 0 && !isOpen ? undefined : server, sync, isOpen);
    if (!isOpen) {
      this.idle.remove(id);
      return;
    }
    const games = slotsOf(use).length + reserved;
    const free = capacityOf(use) - games;
    this.idle.add(
      sync
        ? { server: shownAsIdle(server), games, free, isAsleep: !isNextInLine(sync), since: sync.awake_at }
        : { server, games, free, isAsleep: false, since: Math.max(server.since, use.released_at) },
    );
    this.onIdle();
  }
}

/** A queue may ask for `instance_state`, which for a sync server is only our own report, and lags. */
function shownAsIdle(server: Server): Server {
  const { instance } = server;
  if (stateOf(server) === "idle") return server;
  return { ...server, instance: { ...instance, metadata: { ...instance.metadata, instance_state: "idle" } } };
}
