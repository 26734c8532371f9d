import { type TokenHolder, tokenHolderOf } from "../../fleet/sync/tokens.js";
import type { GameAccess } from "../../game/server-calls.js";
import { identifyServer } from "../../game/server-token.js";
import { Refusal } from "../../util/errors.js";
import type { Env } from "../env.js";
import { isConsoleAdmin } from "./console.js";

export type Caller =
  | { kind: "admin" }
  | { kind: "player"; userId: string; username: string | undefined }
  | { kind: "sync_server"; holder: TokenHolder }
  | { kind: "server"; gameId: string; claimId: string };

/** Nakama leaves out the user id for the HTTP key, and for the console when its field is cleared. */
export function identify(env: Env): Caller {
  const { ctx, nk } = env.call;
  if (!ctx.userId || isConsoleAdmin(ctx, nk)) return { kind: "admin" };
  const holder = tokenHolderOf(ctx);
  if (holder) return { kind: "sync_server", holder };
  const server = identifyServer(env, ctx);
  return server ? { kind: "server", ...server } : { kind: "player", userId: ctx.userId, username: ctx.username };
}

/** The player that a call is about: the caller, or whoever an admin names. `undefined` if an admin names nobody. */
export function playerOf(caller: Caller, named: string | undefined): string | undefined {
  if (caller.kind !== "player") return named;
  if (named === undefined || named === caller.userId) return caller.userId;
  throw new Refusal("permission_denied", "only an admin may act for another player. Leave out user_id.");
}

export function requirePlayer(caller: Caller, named: string | undefined): string {
  const userId = playerOf(caller, named);
  if (userId !== undefined) return userId;
  throw new Refusal("invalid_argument", "user_id: an admin must say which player this is for, here or in username.");
}

export function holderOf(caller: Caller): TokenHolder | undefined {
  return caller.kind === "sync_server" ? caller.holder : undefined;
}

/** The game that a call is about: the one in a server's token, or whichever an admin names. */
export function gameOf(caller: Caller, named: string | undefined): GameAccess {
  if (caller.kind === "server") {
    if (named === undefined || named === caller.gameId) return caller;
    throw new Refusal("permission_denied", "this token is for another game.");
  }
  if (named !== undefined) return { gameId: named };
  throw new Refusal("invalid_argument", "game_id: an admin must say which game this is for.");
}
