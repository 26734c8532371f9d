import { changeSync, getUse } from "../../fleet/claims.js";
import type { Server } from "../../fleet/server.js";
import { LONGEST_PERIOD } from "../../fleet/sync/pacer.js";
import type { SyncState } from "../../fleet/sync/state.js";
import type { FleetView } from "../../fleet/view.js";
import { hasPeers } from "../../runtime/cluster/nodes.js";
import type { RemotePresenceQuery } from "../../runtime/cluster/remote-presence.js";
import { availableSince } from "../../runtime/workers/outages.js";
import { type Millis, SECOND } from "../../util/time.js";
import { TimerWheel } from "../../util/timer-wheel.js";
import type { GameContext } from "../context.js";
import type { GameReason } from "../game.js";
import { dueKeyOf } from "./caller.js";
import { freeAllSlots } from "./slots.js";

/** A call is overdue once it is this late. */
const LATENESS: Millis = 500;
const LOOK_PERIOD: Millis = SECOND;
/** How long a server may be overdue when no game depends on it. One that ODIN lists as down gets none. */
const SHORT_GRACE: Millis = 5 * SECOND;
const LONGEST_LAG: Millis = 60 * SECOND;

/** Ends what depends on a sync server that has stopped calling. */
export class SyncMonitor {
  private readonly looks: TimerWheel;
  private readonly nextLooks = new Map<string, Millis>();

  constructor(
    private readonly env: GameContext,
    private readonly fleet: FleetView,
    private readonly remotePresence: Pick<RemotePresenceQuery<GameContext>, "check">,
  ) {
    this.looks = new TimerWheel(env.now());
    fleet.follow((id) => this.note(id));
  }

  tick(): void {
    const { env } = this;
    const now = env.now();
    const due = this.looks.takeDue(now);
    // Set at once, since a round of questions to other nodes may be dropped.
    for (const id of due) this.lookAt(id, now + LOOK_PERIOD);
    if (due.length > 0) this.remotePresence.check((context, isLast) => this.look(context, due, now - LATENESS, isLast));
  }

  private note(id: string): void {
    const { sync } = this.fleet.useOf(id);
    if (!sync && !this.nextLooks.has(id)) return;
    // A change never puts the next look off, or a busy record would never get one.
    const soon = Math.min(this.nextLooks.get(id) ?? Infinity, this.env.now() + LATENESS);
    this.lookAt(id, sync && (sync.silent_since === undefined ? soon : Infinity));
  }

  private lookAt(id: string, time: Millis | undefined): void {
    if (time === undefined) this.nextLooks.delete(id);
    else this.nextLooks.set(id, time);
    this.looks.set(id, time === Infinity ? undefined : time);
  }

  /** The times in the cache can be lost, so only a server that is overdue at every look for a while is silent. */
  private look({ sockets, cache }: GameContext, ids: readonly string[], after: Millis, isLast: boolean): void {
    const { env } = this;
    const now = env.now();
    const silent: [id: string, boot: string, reason: GameReason][] = [];
    for (const id of ids) {
      const { sync } = this.fleet.useOf(id);
      if (!sync || sync.silent_since !== undefined) continue;
      const presenceKey = { cacheKey: dueKeyOf(id, sync.boot), after };
      const overdueKey = `sync_overdue:${id}:${sync.boot}`;
      const due = cache.number(presenceKey.cacheKey) ?? 0;
      if (due <= after && !isLast && hasPeers(cache)) sockets.isElsewhere(presenceKey, false);
      else if (due > after || sockets.isElsewhere(presenceKey, false)) {
        cache.remove(overdueKey);
        this.lookAt(id, Math.max(due + LATENESS, now + Math.max(LOOK_PERIOD, this.graceOf(id, sync, now) / 6)));
      } else {
        const overdueSince = cache.number(overdueKey) ?? now;
        cache.put(overdueKey, overdueSince, 60);
        this.lookAt(id, now + LATENESS);
        // safeguard(sync-outage): a server cannot call while Nakama or its database is down.
        const since = Math.max(overdueSince, availableSince(env));
        if (now - since >= this.graceOf(id, sync, overdueSince))
          silent.push([id, sync.boot, reasonOf(this.fleet.servers.get(id), sync, overdueSince)]);
      }
    }
    env.store.transactEach(silent, (tx, [id, boot, reason]) => {
      if (getUse(tx, id).sync?.boot !== boot) return;
      freeAllSlots(env, tx, id, reason);
      changeSync(env, tx, id, { silent_since: now });
    });
  }

  private graceOf(id: string, sync: SyncState, overdueSince: Millis): Millis {
    // With the sixth that it was told to wait, that makes the whole timeout.
    const longest = (this.env.settings.fleet.heartbeat_timeout_seconds * SECOND * 5) / 6;
    const short = Math.min(longest, SHORT_GRACE);
    const power = this.fleet.servers.get(id)?.power ?? "stopped";
    // A list that lags may be from before a young run's start, and then says nothing of it.
    if (power === "stopped") return overdueSince - sync.since < LONGEST_LAG ? short : 0;
    if (power !== "running") return Math.max(short, longest / 4);
    if (sync.slots.some(({ state }) => state === "playing")) return longest;
    return isContested(sync, overdueSince) ? short : short + Math.max(sync.period, sync.awake_at - overdueSince);
  }
}

function isContested({ contested_at = 0 }: SyncState, overdueSince: Millis): boolean {
  return contested_at > overdueSince - LONGEST_PERIOD;
}

function reasonOf(server: Server | undefined, sync: SyncState, overdueSince: Millis): GameReason {
  if (!server) return "server_gone";
  if (isContested(sync, overdueSince)) return "server_restarted";
  return server.power !== "running" || sync.is_stopping ? "server_stopped" : "heartbeat_lost";
}
