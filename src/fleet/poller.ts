import { Feed } from "../runtime/storage/feed.js";
import { FLEET_POLLER } from "../runtime/workers/names.js";
import { BACKGROUND_POOL, type Role, type Worker } from "../runtime/workers/worker.js";
import { canonicalJson } from "../util/json.js";
import { type Millis, SECOND } from "../util/time.js";
import type { FleetContext } from "./context.js";
import { emitListChange } from "./events.js";
import { OdinClient } from "./odin/client.js";
import { attempt, HeldBack, OdinError } from "./odin/errors.js";
import { splitPage } from "./odin/page-text.js";
import { type Place, readServer, type ServerPage } from "./odin/wire.js";
import { type ListedServer, type Server, servers, stateOf, toServer, UNUSABLE_REASON } from "./server.js";
import { type FleetState, fleetPlaces, fleetState, PLACES_KEY, STATE_KEY, STATE_PERIOD } from "./state.js";
import { ADDRESSES_KEY, addresses, addressIndex } from "./sync/addresses.js";

const MOST_PAGES = 200;
/** A large fleet in which much changes is read less often, so that placing games comes first. */
const SHARE_OF_TIME = 0.05;
/** Ticks are never quite on time, and one that is a little early must not put a reading off by a whole tick. */
const EARLINESS: Millis = 20;
const LONGEST_REST: Millis = 5 * SECOND;
const LONGEST_BACK_OFF: Millis = 10 * SECOND;

/** The worker that copies ODIN's list into storage, writing only what has changed. */
export function fleetPollerRole(env: FleetContext): Role {
  return {
    name: FLEET_POLLER,
    pool: BACKGROUND_POOL,
    get ticksPerSecond(): number {
      return env.settings.fleet.refresh_seconds < 1 ? 10 : 4;
    },
    start: () => new FleetPoller(env),
  };
}

/** One page as last read. Most pages and most servers do not change, and then are not worked through again. */
interface SeenPage extends Omit<ServerPage, "entries"> {
  body: string;
  /** By their text. */
  servers: Map<string, Server | undefined>;
}

class FleetPoller implements Worker {
  private readonly feed: Feed;
  private readonly stored = new Map<string, ListedServer>();
  private isSaving = false;
  private readonly settled = new Map<string, Server>();
  private pages: SeenPage[] = [];
  /** A reading that had to stop for our own limit on requests goes on where it was. */
  private reading: { started: Millis; pages: SeenPage[] } | undefined;
  private waited: Millis = 0;
  private state: FleetState;
  private stateWrittenAt: Millis = 0;
  private addresses: string | undefined;
  private places: string | undefined;
  private failures = 0;
  private nextRefresh: Millis = 0;

  constructor(private readonly env: FleetContext) {
    this.feed = new Feed(env, FLEET_POLLER);
    this.feed.follow(servers, (id, server) => {
      if (server) this.stored.set(id, server);
      else this.stored.delete(id);
      // Somebody else wrote it, such as a poller that woke from a pause, so the next reading compares it again.
      if (!server || !this.isSaving) this.settled.delete(id);
      if (!this.isSaving) this.pages = [];
    });
    const { refreshed_at = null, took } = env.store.get(fleetState, STATE_KEY) ?? {};
    this.state = { refreshed_at, took, error: null, unreadable: 0 };
  }

  tick(): void {
    const { env } = this;
    const started = env.now();
    if (started < this.nextRefresh) return;
    this.feed.catchUp(started);
    const period = env.settings.fleet.refresh_seconds * SECOND;
    this.reading ??= { started, pages: [] };
    const { reading } = this;
    this.waited = 0;
    const failure = attempt(() => this.refresh(reading.started, reading.pages));
    if (failure instanceof HeldBack) {
      this.nextRefresh = env.now() + failure.retryAfter;
      return;
    }
    this.reading = undefined;
    if (failure instanceof OdinError) {
      this.nextRefresh = env.now() + Math.max(period, failure.delayAfter(++this.failures + 1, LONGEST_BACK_OFF));
      if (this.failures === 1) env.log.error(`ODIN's server list cannot be read: ${failure.message}`);
      this.saveState({ ...this.state, error: failure.message });
      return;
    }
    if (this.failures > 0) env.log.info("ODIN's server list can be read again.");
    this.failures = 0;
    const worked = env.now() - started - this.waited;
    this.nextRefresh = Math.max(
      reading.started + period - EARLINESS,
      started + Math.min(LONGEST_REST, worked / SHARE_OF_TIME),
    );
  }

  private refresh(started: Millis, pages: SeenPage[]): void {
    while (pages.length < Math.min(pages.at(-1)?.lastPage ?? 1, MOST_PAGES))
      pages.push(this.readPage(pages.length + 1));
    let { unreadable } = this.state;
    if (pages.length !== this.pages.length || pages.some((page, index) => page !== this.pages[index])) {
      const entries = pages.flatMap((page) => [...page.servers.values()]);
      const listed = new Map(entries.flatMap((server) => (server ? [[server.id, server] as const] : [])));
      unreadable = entries.filter((server) => !server).length;
      // Pages shift when the fleet changes during a reading, and a server that fell between two is not gone.
      this.saveServers(
        listed,
        pages.every(({ total }) => total === pages[0]?.total),
      );
      this.saveIndexes();
      this.pages = pages;
    }
    this.saveState({ refreshed_at: started, took: this.env.now() - started, error: null, unreadable });
  }

  private readPage(number: number): SeenPage {
    const before = this.pages[number - 1];
    const asked = this.env.now();
    return OdinClient.forRefresh(this.env).readList(number, {}, (body) => {
      this.waited += this.env.now() - asked;
      return body === before?.body ? before : this.seenPage(body, before);
    });
  }

  private seenPage(body: string, before: SeenPage | undefined): SeenPage | undefined {
    const page = splitPage(body, (text) => before?.servers.has(text) === true);
    if (!page) return undefined;
    const servers = new Map<string, Server | undefined>();
    page.entries.forEach(({ text, value }) => {
      const known = before?.servers.get(text);
      const odin = known ? undefined : readServer(value);
      servers.set(text, known ?? (odin && toServer(this.env, odin)));
    });
    return { body, lastPage: page.lastPage, total: page.total, servers };
  }

  private saveServers(listed: ReadonlyMap<string, Server>, isWhole: boolean): void {
    const now = this.env.now();
    const changes: [string, ListedServer | undefined][] = [];
    for (const [id, server] of listed) {
      const last = this.settled.get(id);
      if (last === server) continue;
      this.settled.set(id, server);
      const old = this.stored.get(id);
      const since = old && old.power === server.power && stateOf(old) === stateOf(server) ? old.since : now;
      // Storage reorders keys, so only a first sight needs the slow comparison.
      const isSame = last
        ? JSON.stringify(last) === JSON.stringify(server)
        : old && fingerprint(old) === fingerprint(server);
      if (!isSame) changes.push([id, { ...server, since }]);
    }
    if (isWhole) for (const id of this.stored.keys()) if (!listed.has(id)) changes.push([id, undefined]);

    this.isSaving = true;
    this.env.store.transactEach(changes, (tx, [id, server]) => {
      emitListChange(this.env, tx, tx.get(servers, id), server);
      if (server) tx.put(servers, id, server);
      else tx.remove(servers, id);
    });
    this.isSaving = false;
  }

  /** The records that are derived from the whole of `stored`. Each is written only when it has changed. */
  private saveIndexes(): void {
    this.savePlaces();
    this.saveAddresses();
  }

  private savePlaces(): void {
    const byCity = new Map<string, Place>();
    for (const { place } of this.stored.values()) byCity.set(place.city, place);
    const places = [...byCity.values()].sort((a, b) => (a.city < b.city ? -1 : 1));
    const text = canonicalJson(places);
    if (text !== this.places) this.env.store.transact((tx) => tx.put(fleetPlaces, PLACES_KEY, { places }));
    this.places = text;
  }

  private saveAddresses(): void {
    const index = addressIndex([...this.stored.values()]);
    if (index !== this.addresses) this.env.store.transact((tx) => tx.put(addresses, ADDRESSES_KEY, { index }));
    this.addresses = index;
  }

  private saveState(state: FleetState): void {
    const now = this.env.now();
    const isNews = state.error !== this.state.error || state.unreadable !== this.state.unreadable;
    this.state = state;
    if (!isNews && now - this.stateWrittenAt < STATE_PERIOD) return;
    this.env.store.transact((tx) => tx.put(fleetState, STATE_KEY, state));
    this.stateWrittenAt = now;
  }
}

function fingerprint(server: Server): string {
  const { deployment_id, power, place, instance, control_url, autoscaling } = server;
  return canonicalJson([deployment_id, power, place, instance, control_url, autoscaling, server[UNUSABLE_REASON]]);
}
