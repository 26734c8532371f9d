import { isAllocated, type ServerUse } from "../../fleet/claim.js";
import { changeSync, getUse, release } from "../../fleet/claims.js";
import { restartSyncServer, setAside } from "../../fleet/reclaim.js";
import { addressOf } from "../../fleet/sync/addresses.js";
import { type GameSlot, SHORTEST_PERIOD, type SyncState } from "../../fleet/sync/state.js";
import type { FleetView } from "../../fleet/view.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { availableSince } from "../../runtime/workers/outages.js";
import { type Millis, SECOND } from "../../util/time.js";
import { TimerWheel } from "../../util/timer-wheel.js";
import type { GameContext } from "../context.js";
import { withdrawGames } from "../hand-over.js";
import { gameIn, takeGameAway } from "./slots.js";

/** The times by which a sync server must have taken or listed a game, is tried again, or is given up. */
export class SyncDeadlines {
  private readonly timers: TimerWheel;

  constructor(
    private readonly env: GameContext,
    private readonly fleet: FleetView,
  ) {
    this.timers = new TimerWheel(env.now());
    fleet.follow((id) => this.note(id));
  }

  tick(): void {
    const { env } = this;
    env.store.transactEach(this.timers.takeDue(env.now()), (tx, id) => {
      this.enforce(tx, id);
      tx.afterCommit(() => this.note(id));
    });
  }

  private note(id: string): void {
    const use = this.fleet.useOf(id);
    const { sync } = use;
    if (this.isStranded(id, use)) this.timers.set(id, this.env.now());
    if (!sync) return;
    const times = [
      this.hasLostAddress(id, sync) ? this.env.now() : undefined,
      sync.set_aside_until,
      this.replaceAt(id, use),
      ...sync.slots.map((it) => this.deadlineOf(use, it)),
    ];
    const first = Math.min(...times.map((time) => time ?? Infinity));
    this.timers.set(id, first === Infinity ? undefined : first);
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
