import type { Context } from "../nakama/host.js";
import { SECOND } from "../util/time.js";
import type { GameContext } from "./context.js";

/** A game server, as its token proves it: good for one game, on one claim. */
export interface ServerIdentity {
  gameId: string;
  claimId: string;
}

/** A Nakama session whose user id is the game's id. It has no account. */
export function serverToken(env: GameContext, identity: ServerIdentity): string {
  const { max_game_seconds, placement_timeout_seconds } = env.settings.fleet;
  const expiresAt = env.now() + (max_game_seconds + placement_timeout_seconds) * SECOND;
  const vars = { odin_claim: identity.claimId, odin_proof: proof(env, identity) };
  return env.crypto.sessionToken(identity.gameId, "odin-game-server", expiresAt, vars);
}

/** Players choose their own tokens' vars, so only the signature counts. It covers the user id, which they cannot choose. */
export function identifyServer(env: GameContext, { userId, vars }: Context): ServerIdentity | undefined {
  const claimId = vars?.odin_claim;
  if (!userId || !claimId) return undefined;
  const identity = { gameId: userId, claimId };
  return env.crypto.isSame(env.settings.signingKey, vars?.odin_proof ?? "", proof(env, identity))
    ? identity
    : undefined;
}

function proof(env: GameContext, { gameId, claimId }: ServerIdentity): string {
  return env.crypto.hmacHex(env.settings.signingKey, `server:${gameId}:${claimId}`);
}
