import type { Collection } from "../runtime/storage/collection.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { ALLOCATOR } from "../runtime/workers/names.js";
import { isoTime, SECOND } from "../util/time.js";
import { type Claim, type ClaimRef, hasId, NEVER_USED, type ServerUse, slotsOf } from "./claim.js";
import type { FleetContext } from "./context.js";
import { emitUseChange } from "./events.js";
import type { ClaimEvent, ClaimPurpose, ReleaseCause, SyncChange, UseEvent } from "./transition.js";
import { nextUse } from "./transition.js";

export const claims: Collection<ServerUse> = {
  name: "odin_claims",
  format: 1,
  required: ["claim"],
  about: ({ claim, draining, sync, capacity }) =>
    `${claim ? `${claim.state} since ${isoTime(claim.since)}` : sync ? `${sync.slots.length} of ${capacity} slots taken` : "not claimed"}${draining ? ", draining" : ""}`,
  follower: ALLOCATOR,
};

export function getUse(tx: Transaction, serverId: string): ServerUse {
  return tx.get(claims, serverId) ?? NEVER_USED;
}

/** The claim, unless it has ended. */
export function getClaim(tx: Transaction, { server_id, claim_id }: ClaimRef): Claim | undefined {
  const { claim } = getUse(tx, server_id);
  return claim && hasId(claim, claim_id) ? claim : undefined;
}

/** Gives a server's record a new version, and changes nothing else. */
export function rewriteUse(tx: Transaction, serverId: string): void {
  tx.put(claims, serverId, getUse(tx, serverId));
}

/** Makes every change to a server's record. Gives the record after the event, or `undefined` if that changed nothing. */
export function applyToUse(
  env: FleetContext,
  tx: Transaction,
  serverId: string,
  event: UseEvent,
): ServerUse | undefined {
  const before = getUse(tx, serverId);
  const use = nextUse(before, event, env.now());
  if (!use) return undefined;
  emitUseChange(env, tx, serverId, before, use);
  if (!use.claim && slotsOf(use).length === 0)
    return tx.put(claims, serverId, { ...use, expires_at: env.now() + env.settings.fleet.keep_seconds * SECOND });
  delete use.expires_at;
  const isPlain = !use.sync && use.allocation === undefined && (event.type === "claim" || event.type === "play");
  return isPlain ? tx.putPlain(claims, serverId, use) : tx.put(claims, serverId, use);
}

export function applyToClaim(
  env: FleetContext,
  tx: Transaction,
  ref: ClaimRef,
  event: ClaimEvent,
): ServerUse | undefined {
  return applyToUse(env, tx, ref.server_id, { ...event, claim_id: ref.claim_id });
}

export function changeSync(env: FleetContext, tx: Transaction, serverId: string, change: SyncChange): void {
  applyToUse(env, tx, serverId, { type: "sync", change });
}

/** Claims a server, or one of its slots, unless it is taken or draining. */
export function tryClaim(
  env: FleetContext,
  tx: Transaction,
  serverId: string,
  purpose: ClaimPurpose,
): ClaimRef | undefined {
  const claim_id = env.crypto.uuid();
  return applyToUse(env, tx, serverId, { type: "claim", claim_id, purpose }) && { server_id: serverId, claim_id };
}

export function release(env: FleetContext, tx: Transaction, ref: ClaimRef, after?: ReleaseCause): void {
  applyToClaim(env, tx, ref, { type: "release", after });
}
