import { isAllocated, type ServerUse } from "../../fleet/claim.js";
import { changeSync, getUse, release } from "../../fleet/claims.js";
import { restartSyncServer, setAside } from "../../fleet/reclaim.js";
import type { Server } from "../../fleet/server.js";
import { addressOf } from "../../fleet/sync/addresses.js";
import { LONGEST_PERIOD } from "../../fleet/sync/pacer.js";
import { type GameSlot, SHORTEST_PERIOD, type SyncState } from "../../fleet/sync/state.js";
import type { FleetView } from "../../fleet/view.js";
import { hasPeers } from "../../runtime/cluster/nodes.js";
import type { RemotePresenceQuery } from "../../runtime/cluster/remote-presence.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { availableSince } from "../../runtime/workers/outages.js";
import { type Millis, SECOND } from "../../util/time.js";
import { TimerWheel } from "../../util/timer-wheel.js";
import type { GameContext } from "../context.js";
import type { GameReason } from "../game.js";
import { withdrawGames } from "../hand-over.js";
import { dueKeyOf } from "./caller.js";
import { freeAllSlots, gameIn, takeGameAway } from "./slots.js";

/** A call is overdue once it is this late. */
const LATENESS: Millis = 500;
const LOOK_PERIOD: Millis = SECOND;
/** How long a server may be overdue when no game depends on it. One that ODIN lists as down gets none. */
const SHORT_GRACE: Millis = 5 * SECOND;
const LONGEST_LAG: Millis = 60 * SECOND;

/** Ends what depends on a sync server that has stopped calling, or that does not keep to its games. */
export class SyncMonitor {
  private readonly looks: TimerWheel;
  private readonly deadlines: TimerWheel;
  private readonly nextLooks = new Map<string, Millis>();

  constructor(
    private readonly env: GameContext,
    private readonly fleet: FleetView,
    private readonly remotePresence: Pick<RemotePresenceQuery<GameContext>, "check">,
  ) {
    this.looks = new TimerWheel(env.now());
    this.deadlines = new TimerWheel(env.now());
    fleet.follow((id) => this.note(id));
  }

  tick(): void {
    const { env } = this;
    const now = env.now();
    const due = this.looks.takeDue(now);
    // Set at once, since a round of questions to other nodes may be dropped.
    for (const id of due) this.lookAt(id, now + LOOK_PERIOD);
    if (due.length > 0) this.remotePresence.check((context, isLast) => this.look(context, due, now - LATENESS, isLast));
    env.store.transactEach(this.deadlines.takeDue(now), (tx, id) => {
      this.enforce(tx, id);
      tx.afterCommit(() => this.note(id));
    });
  }

  private note(id: string): void {
    const use = this.fleet.useOf(id);
    const { sync } = use;
    if (this.isStranded(id, use)) this.deadlines.set(id, this.env.now());
    if (!sync && !this.nextLooks.has(id)) return;
    // A change never puts the next look off, or a busy record would never get one.
    const soon = Math.min(this.nextLooks.get(id) ?? Infinity, this.env.now() + LATENESS);
    this.lookAt(id, sync && (sync.silent_since === undefined ? soon : Infinity));
    const times = sync
      ? [
          this.hasLostAddress(id, sync) ? this.env.now() : undefined,
          sync.set_aside_until,
          this.replaceAt(id, use),
          ...sync.slots.map((it) => this.deadlineOf(use, it)),
        ]
      : [];
    const first = Math.min(...times.map((time) => time ?? Infinity));
    this.deadlines.set(id, first === Infinity ? undefined : first);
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

  /** When an offer that was not taken is withdrawn, or a game that the server no longer lists is lost. */
  private deadlineOf({ sync, ...use }: ServerUse, { state, since, missing_since }: GameSlot): Millis | undefined {
    const { hand_over_timeout_seconds, heartbeat_timeout_seconds, api_timeout_seconds } = this.env.settings.fleet;
    const available = availableSince(this.env);
    if (state === "playing")
      return missing_since === undefined
        ? undefined
        : Math.max(missing_since, available) + heartbeat_timeout_seconds * SECOND;
    const seconds = hand_over_timeout_seconds + (use.allocation ? 2 * api_timeout_seconds : 0);
    return Math.max(since, sync?.awake_at ?? 0, available) + SHORTEST_PERIOD + seconds * SECOND;
  }

  /** A hand-over that waits for `allocate` has no job, and a server that has left the list has no duty to move it on. */
  private isStranded(id: string, use: ServerUse): boolean {
    return use.claim?.state === "handing_over" && !isAllocated(use) && !this.fleet.servers.has(id);
  }

  /** While the list lagged, the caller may have been taken for the server that had its address before. */
  private hasLostAddress(id: string, { address, slots, silent_since }: SyncState): boolean {
    if (slots.length > 0 || silent_since !== undefined) return false;
    const server = this.fleet.servers.get(id);
    return !server || server.power === "stopped" || addressOf(server) !== address;
  }

  /** When a server that runs and is of no use is given to ODIN's autoscaler to replace, or restarted. */
  private replaceAt(id: string, { claim, draining, failures, sync }: ServerUse): Millis | undefined {
    const { restart_after_failures = Infinity, start_timeout_seconds } = this.env.settings.fleet;
    const server = this.fleet.servers.get(id);
    if (!sync || claim || draining || sync.is_stopping || sync.slots.length > 0 || server?.power !== "running")
      return undefined;
    if (failures >= restart_after_failures && sync.set_aside_until !== undefined) return sync.set_aside_until;
    if (sync.silent_since === undefined || (restart_after_failures === Infinity && !server.autoscaling))
      return undefined;
    return Math.max(sync.silent_since, availableSince(this.env)) + start_timeout_seconds * SECOND;
  }

  private enforce(tx: Transaction, server_id: string): void {
    const { env } = this;
    const now = env.now();
    const use = getUse(tx, server_id);
    if (this.isStranded(server_id, use)) withdrawGames(env, tx, server_id, "ODIN no longer lists it.");
    if (use.sync && this.hasLostAddress(server_id, use.sync)) changeSync(env, tx, server_id, { silent_since: now });
    if (now >= (this.replaceAt(server_id, use) ?? Infinity)) {
      if (this.fleet.servers.get(server_id)?.autoscaling) changeSync(env, tx, server_id, { is_stopping: true });
      else {
        changeSync(env, tx, server_id, { silent_since: use.sync?.silent_since && now });
        restartSyncServer(env, tx, server_id, "it kept failing, or stopped calling.");
      }
    }
    if (now >= (use.sync?.set_aside_until ?? Infinity)) changeSync(env, tx, server_id, { set_aside_until: undefined });
    for (const slot of use.sync?.slots ?? []) {
      if (now < (this.deadlineOf(use, slot) ?? Infinity)) continue;
      const { claim_id, game_id, state } = slot;
      const game = gameIn(tx, slot);
      const why =
        state === "offered" ? "it did not take its game in time." : "it stopped listing a game without finishing it.";
      if (!game) release(env, tx, { server_id, claim_id });
      else setAside(env, tx, { server_id, claim_id, game_id, outcome: "" }, why, isAllocated(use));
      takeGameAway(env, tx, game, "heartbeat_lost");
    }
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
