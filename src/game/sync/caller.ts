import { claims, getUse } from "../../fleet/claims.js";
import { findServerAt, rememberedServerAt } from "../../fleet/sync/addresses.js";
import { requireValidToken, serverTokens, type TokenHolder } from "../../fleet/sync/tokens.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import type { GameContext } from "../context.js";

/** Which server a call comes from. */
export interface CallingServer {
  id: string;
  address: string;
  /** A hash of the `boot_id`, which itself is stored nowhere. */
  boot: string;
  /** This run of its process has called before, and no other has taken its place. */
  isKnown: boolean;
}

/** Checks the token, and finds the server by its address. In the usual case that is one round trip. */
export function identifyCaller(
  env: GameContext,
  tx: Transaction,
  { boot_id, address }: { boot_id: string; address: string },
  holder: TokenHolder | undefined,
): CallingServer {
  const boot = env.crypto.hmacHex("boot_id", boot_id).slice(0, 32);
  const isKnownAs = (id: string): boolean => {
    const { sync } = getUse(tx, id);
    // safeguard(boot-id): another process at this address must not act on the server's games.
    return sync?.boot === boot && sync.address === address;
  };
  const remembered = rememberedServerAt(env, address);
  tx.prefetch(claims, [remembered]);
  tx.prefetch(serverTokens, [holder?.name]);
  requireValidToken(tx, holder);
  // One that counts as silent is looked up again, since its address may have gone to another server.
  if (remembered !== undefined && isKnownAs(remembered) && getUse(tx, remembered).sync?.silent_since === undefined)
    return { id: remembered, address, boot, isKnown: true };
  const id = findServerAt(env, address);
  return { id, address, boot, isKnown: isKnownAs(id) };
}

/** Where each node notes when a server's next call is due, which costs no write. */
export function dueKeyOf(serverId: string, boot: string): string {
  return `sync_due:${serverId}:${boot}`;
}
