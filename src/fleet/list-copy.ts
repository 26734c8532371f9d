import { Feed } from "../runtime/storage/feed.js";
import { FLEET_POLLER } from "../runtime/workers/names.js";
import { canonicalJson } from "../util/json.js";
import type { FleetContext } from "./context.js";
import { emitListChange } from "./events.js";
import type { Place } from "./odin/wire.js";
import { PingPlaceWriter } from "./ping/places.js";
import { type ListedServer, type Server, servers, stateOf, UNUSABLE_REASON } from "./server.js";
import { fleetPlaces, PLACES_KEY } from "./state.js";
import { ADDRESSES_KEY, addresses, addressIndex } from "./sync/addresses.js";

/** The copy of ODIN's list in storage, and the records that derive from it. It writes only what has changed. */
export class ListCopy {
  readonly feed: Feed;
  readonly stored = new Map<string, ListedServer>();
  private isSaving = false;
  private readonly settled = new Map<string, Server>();
  private addresses: string | undefined;
  private places: string | undefined;
  private readonly pingPlaces: PingPlaceWriter;

  /** `onOthersWrite` is called when a record was changed by somebody else. */
  constructor(
    private readonly env: FleetContext,
    onOthersWrite: () => void,
  ) {
    this.pingPlaces = new PingPlaceWriter(env);
    this.feed = new Feed(env, FLEET_POLLER);
    this.feed.follow(servers, (id, server) => {
      if (server) this.stored.set(id, server);
      else this.stored.delete(id);
      // Somebody else wrote it, such as a poller that woke from a pause, so the next reading compares it again.
      if (!server || !this.isSaving) this.settled.delete(id);
      if (!this.isSaving) onOthersWrite();
    });
  }

  save(listed: ReadonlyMap<string, Server>, gone: readonly string[]): void {
    this.saveServers(listed, gone);
    this.savePlaces();
    this.saveAddresses();
    this.pingPlaces.save(this.stored.values());
  }

  private saveServers(listed: ReadonlyMap<string, Server>, gone: readonly string[]): void {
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
    for (const id of gone) changes.push([id, undefined]);

    this.isSaving = true;
    this.env.store.transactEach(changes, (tx, [id, server]) => {
      emitListChange(this.env, tx, tx.get(servers, id), server);
      if (server) tx.put(servers, id, server);
      else tx.remove(servers, id);
    });
    this.isSaving = false;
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
}

function fingerprint(server: Server): string {
  const { deployment_id, power, place, instance, control_url, control_candidates, ping_url, autoscaling } = server;
  return canonicalJson([
    deployment_id,
    power,
    place,
    instance,
    control_url,
    control_candidates,
    ping_url,
    autoscaling,
    server[UNUSABLE_REASON],
  ]);
}
