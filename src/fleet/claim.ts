import type { Millis } from "../util/time.js";
import type { GameSlot, SyncState } from "./sync/state.js";

/** Names one claim on one server. A server's later claims have other ids, so late work for this one does nothing. */
export interface ClaimRef {
  server_id: string;
  claim_id: string;
}

/** `handing_over` and `readying` are their own jobs. In every other state but `playing`, a stored job will move the claim on. */
export type Claim = { claim_id: string; since: Millis } & (
  | { state: "handing_over"; game_id: string }
  | { state: "playing"; game_id: string; player_count: number; boot_id?: string }
  /** The game is over, and the server has yet to report idle. While `is_held`, only its reclaim job may release it. */
  | { state: "ending"; game_id: string; is_held?: boolean }
  | { state: "set_aside"; game_id: string; reason: string }
  | { state: "starting"; is_restart?: boolean }
  /** ODIN's autoscaler is being told that it is ready. Under a claim, that cannot land on top of its next game. */
  | { state: "readying" }
  /** With `is_deleted` an admin wants it stopped, whatever it is doing. */
  | { state: "stopping"; is_deleted?: boolean }
);

/** With ODIN's autoscaler. `wanted`: it must be checked to be nobody else's. `asked`: our `allocate` may have landed. */
export type Allocation = "wanted" | "asked" | "held";

/** ODIN has no reservation, so ours is one versioned write of this record. */
export interface ServerUse {
  /** On the whole server. A sync server's games are in its slots. */
  claim: Claim | null;
  sync?: SyncState;
  /** As it last stated it. It outlasts a stop, so that scaling knows what a start will bring. */
  capacity?: number;
  allocation?: Allocation;
  /** When ODIN's autoscaler was last told that it is ready. */
  readied_at?: Millis;
  released_at: Millis;
  /** Hand-overs and games that went wrong since the last one that did not. */
  failures: number;
  draining: boolean;
  /** We started it and have not stopped it since, so a list that shows it stopped may only be behind. */
  started?: boolean;
  /** Counts only once the server has left ODIN's list. */
  expires_at?: Millis;
}

/** Whether ODIN's state alone may end the claim. If not, a job may be writing to the server, and must finish first. */
export function isReconcilable(claim: Claim): boolean {
  return claim.state === "ending" ? !claim.is_held : claim.state === "playing" || claim.state === "starting";
}

export function slotsOf({ sync }: ServerUse): readonly GameSlot[] {
  return sync?.slots ?? NO_SLOTS;
}
const NO_SLOTS: readonly GameSlot[] = [];

/** The claims of the games that run on a server or are about to. */
export function gameClaimsOf(use: ServerUse): readonly { claim_id: string; game_id: string }[] {
  const { claim } = use;
  return claim?.state === "playing" || claim?.state === "handing_over" ? [claim] : slotsOf(use);
}

/** How many games it can run at once. */
export function capacityOf({ sync, capacity = 1 }: ServerUse): number {
  return sync ? capacity : 1;
}

/** Whether its games may go ahead, as far as ODIN's autoscaler is concerned. */
export function isAllocated({ allocation }: ServerUse): boolean {
  // safeguard(allocate-first): ODIN's autoscaler may remove a server until it has heard that it is in play.
  return allocation === undefined || allocation === "held";
}

export function hasId(claim: { claim_id: string }, claimId: string): boolean {
  // safeguard(claim-id): late work for an old claim must not act on the present one.
  return claim.claim_id === claimId;
}

export const NEVER_USED: ServerUse = { claim: null, released_at: 0, failures: 0, draining: false };
