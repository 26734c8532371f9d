import * as v from "valibot";
import type { Context } from "../../nakama/host.js";
import type { Collection } from "../../runtime/storage/collection.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { Refusal } from "../../util/errors.js";
import { closedObject, flag, textLike } from "../../util/schema.js";
import { quote } from "../../util/spelling.js";
import { DAY_SECONDS, isoTime, type Millis, SECOND } from "../../util/time.js";
import type { FleetContext } from "../context.js";

/** A server token is a Nakama session with no account. It holds while its name is stored with its user id. */
export const serverTokens: Collection<{ user_id: string; created_at: Millis }> = {
  name: "odin_server_tokens",
  format: 1,
  required: ["user_id"],
  replaceable: true,
  about: ({ created_at }) => `a token for game servers, made ${isoTime(created_at)}`,
};

/** What a caller says it is. Players choose their own tokens' vars, but not their user id. */
export interface TokenHolder {
  name: string;
  userId: string;
}

const LIFETIME: Millis = 3650 * DAY_SECONDS * SECOND;
const NAME = /^[\w.-]{1,64}$/;

export const TokenRequest = closedObject({
  name: textLike(NAME, '1 to 64 letters, digits, "_", "-" or "."'),
  revoke: v.optional(flag, false),
});
export const TokenReply = v.object({ token: v.optional(v.string()) });

/** Asking again for a name gives one more token under it. Revoking the name ends them all. */
export function issueToken(
  env: FleetContext,
  { name, revoke }: v.InferOutput<typeof TokenRequest>,
): v.InferOutput<typeof TokenReply> {
  const record = env.store.transact((tx) => {
    const known = tx.get(serverTokens, name);
    if (!revoke) return known ?? tx.put(serverTokens, name, { user_id: env.crypto.uuid(), created_at: env.now() });
    // An admin who mistypes the name must not believe that a stolen token is dead.
    if (!known) throw new Refusal("not_found", `there is no token named ${quote(name)}. It may be revoked already.`);
    tx.remove(serverTokens, name);
    return undefined;
  });
  if (!record) return {};
  const vars = { odin_server_token: name };
  return { token: env.crypto.sessionToken(record.user_id, "odin-game-server", env.now() + LIFETIME, vars) };
}

/** A revoked token is recognised too, and so never passes for a player. */
export function tokenHolderOf({ userId, vars }: Context): TokenHolder | undefined {
  const name = vars?.odin_server_token;
  return userId && name ? { name: NAME.test(name) ? name : "?", userId } : undefined;
}

/** `holder` is absent when an admin calls in a server's place. */
export function requireValidToken(tx: Transaction, holder: TokenHolder | undefined): void {
  // safeguard(token-check): a revoked or made-up token must open nothing.
  if (holder && tx.get(serverTokens, holder.name)?.user_id !== holder.userId)
    throw new Refusal("permission_denied", "ODIN_SERVER_TOKEN is revoked or unknown. Make one with odin_fleet_token.");
}
