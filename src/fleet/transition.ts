import type { Millis } from "../util/time.js";
import { type Allocation, type Claim, capacityOf, gameClaimsOf, hasId, type ServerUse, slotsOf } from "./claim.js";
import { type GameSlot, SHORTEST_PERIOD, type SyncState } from "./sync/state.js";

export type ClaimPurpose = { state: "handing_over"; game_id: string } | { state: "starting" | "stopping" | "readying" };

/** A game that went well and a new server's first `ready` clear the failures. After a stop we no longer expect it up. */
export type ReleaseCause = "good_game" | "stop" | "ready" | "first_ready";

/** What can happen to a claim that holds. */
export type ClaimEvent =
  | { type: "play"; game_id: string; player_count: number; boot_id: string | undefined }
  | { type: "count_players"; player_count: number }
  | { type: "end_game"; game_id: string }
  | { type: "hold"; is_held: boolean }
  /** A call of a sync server lacked the game, or had it again. */
  | { type: "miss"; isMissing: boolean }
  | { type: "set_aside"; game_id: string; reason: string; isAtFault: boolean }
  | { type: "start"; isRestart: boolean }
  | { type: "release"; after?: ReleaseCause };

export type SyncChange = Partial<Omit<SyncState, "slots" | "boot" | "address">>;

export type UseEvent =
  | { type: "claim"; claim_id: string; purpose: ClaimPurpose }
  | { type: "delete"; claim_id: string }
  | { type: "drain"; draining: boolean }
  | { type: "allocate"; allocation: Allocation | undefined }
  /** A new run of a sync server has called. */
  | { type: "register"; boot: string; address: string; capacity: number }
  | { type: "sync"; change: SyncChange; capacity?: number }
  /** A server that does not sync has taken the place of one that did. */
  | { type: "unregister" }
  | (ClaimEvent & { claim_id: string });

/** A server's record after an event, or `undefined` if the event means nothing now, as for a claim that has ended. */
export function nextUse(use: ServerUse, event: UseEvent, now: Millis): ServerUse | undefined {
  const { claim } = use;
  if (!("claim_id" in event)) return nextServerState(use, event, now);
  const fresh = { claim_id: event.claim_id, since: now };
  if (event.type === "claim") return claim || use.draining ? undefined : withClaim(use, event.purpose, fresh);
  if (event.type === "delete") {
    // A stop that is under way keeps its claim, since its order may be on its way to ODIN.
    return { ...use, claim: { ...(claim?.state === "stopping" ? claim : fresh), state: "stopping", is_deleted: true } };
  }
  if (!claim || !hasId(claim, event.claim_id)) return use.sync && nextSlots(use, use.sync, event, now);
  switch (event.type) {
    case "play": {
      const { game_id, player_count, boot_id } = event;
      if (claim.state !== "handing_over") return undefined;
      const playing: Claim = { state: "playing", claim_id: event.claim_id, since: now, game_id, player_count };
      return { ...use, claim: boot_id === undefined ? playing : { ...playing, boot_id } };
    }
    case "count_players":
      return claim.state === "playing" ? { ...use, claim: { ...claim, player_count: event.player_count } } : undefined;
    case "end_game":
      return { ...use, claim: { state: "ending", ...fresh, game_id: event.game_id } };
    case "hold":
      return claim.state === "ending" ? { ...use, claim: { ...claim, is_held: event.is_held } } : undefined;
    case "miss":
      return undefined;
    case "set_aside": {
      const { game_id, reason, isAtFault } = event;
      const failures = use.failures + (isAtFault ? 1 : 0);
      return { ...use, failures, claim: { state: "set_aside", ...fresh, game_id, reason } };
    }
    case "start":
      return {
        ...use,
        failures: event.isRestart ? 0 : use.failures,
        started: true,
        // The run that is being started says for itself what kind of server it is.
        sync: undefined,
        claim: { state: "starting", ...fresh, ...(event.isRestart && { is_restart: true }) },
      };
    case "release":
      return {
        ...use,
        claim: null,
        released_at: now,
        failures: event.after === "good_game" ? 0 : use.failures,
        started: event.after === "stop" ? false : use.started,
        ...(event.after === "ready" && { readied_at: now }),
        ...(event.after === "first_ready" && { readied_at: now, failures: 0 }),
        ...(event.after === "stop" && { sync: syncAfterStop(use, now), allocation: undefined }),
      };
  }
}

/** ODIN's autoscaler may replace a deleted server under its id, where our old `idle` would pass for the new one's. */
function syncAfterStop({ claim, sync }: ServerUse, now: Millis): SyncState | undefined {
  return sync && claim?.state === "stopping" && claim.is_deleted ? { ...sync, silent_since: now } : undefined;
}

function nextServerState(
  use: ServerUse,
  event: Exclude<UseEvent, { claim_id: string }>,
  now: Millis,
): ServerUse | undefined {
  const { claim, sync, allocation } = use;
  switch (event.type) {
    case "drain":
      return { ...use, draining: event.draining };
    case "allocate":
      return allocation === event.allocation ? undefined : { ...use, allocation: event.allocation };
    case "register": {
      const { boot, address, capacity } = event;
      if (gameClaimsOf(use).length > 0) return undefined;
      return {
        ...use,
        sync: { boot, address, since: now, slots: [], period: SHORTEST_PERIOD, awake_at: now },
        capacity,
        claim: claim?.state === "starting" ? null : claim,
        released_at: now,
        // A restart may have changed its status with ODIN's autoscaler.
        allocation: allocation === "held" ? "asked" : allocation,
      };
    }
    case "sync":
      return sync && { ...use, sync: { ...sync, ...event.change }, capacity: event.capacity ?? use.capacity };
    case "unregister":
      return sync?.slots.length === 0 ? { ...use, sync: undefined, capacity: undefined } : undefined;
  }
}

function withClaim(
  use: ServerUse,
  purpose: ClaimPurpose,
  fresh: { claim_id: string; since: Millis },
): ServerUse | undefined {
  const { sync } = use;
  if (!sync || purpose.state !== "handing_over") {
    // safeguard(slots-hold-server): scaling must not stop a server that has a game in any slot.
    return slotsOf(use).length > 0 ? undefined : { ...use, claim: { ...purpose, ...fresh } };
  }
  if (sync.is_stopping || sync.silent_since !== undefined || sync.set_aside_until !== undefined) return undefined;
  if (sync.slots.length >= capacityOf(use)) return undefined;
  const slot: GameSlot = { ...fresh, game_id: purpose.game_id, state: "offered", player_count: 0 };
  return { ...use, sync: { ...sync, slots: [...sync.slots, slot] } };
}

/** A slot is free as soon as its game is over: the reply that brings the next game also lacks this one. */
function nextSlots(
  use: ServerUse,
  sync: SyncState,
  event: ClaimEvent & { claim_id: string },
  now: Millis,
): ServerUse | undefined {
  const slot = sync.slots.find((it) => hasId(it, event.claim_id));
  if (!slot) return undefined;
  const changed = (change: Partial<GameSlot>): ServerUse => ({
    ...use,
    sync: { ...sync, slots: sync.slots.map((it) => (it === slot ? { ...slot, ...change } : it)) },
  });
  const freed = (failures: number): ServerUse => ({
    ...use,
    failures,
    released_at: now,
    sync: { ...sync, slots: sync.slots.filter((it) => it !== slot) },
  });
  switch (event.type) {
    case "play":
      return slot.state === "offered"
        ? changed({ state: "playing", since: now, player_count: event.player_count })
        : undefined;
    case "count_players":
      return changed({ player_count: event.player_count });
    case "miss":
      if (event.isMissing === (slot.missing_since !== undefined)) return undefined;
      return changed({ missing_since: event.isMissing ? now : undefined });
    case "end_game":
      return freed(0);
    case "release":
      return freed(use.failures);
    case "set_aside":
      // Games that it lets down together count once, or its capacity would set how long it is kept out.
      return freed(use.failures + (event.isAtFault && sync.set_aside_until === undefined ? 1 : 0));
    default:
      return undefined;
  }
}
