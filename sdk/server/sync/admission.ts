import { decodeJwt } from "jose";
import * as v from "valibot";
import type { GameHost } from "../host.js";
import { type Identity, type NakamaClient, NakamaError } from "../nakama.js";
import { Refusal } from "../refusal.js";
import { type Seat, SeatClaims } from "../signatures.js";

/** Nakama denies a revoked token and a replaced run with the same reason as a bad seat, and names them. */
const ABOUT_THIS_SERVER = /ODIN_SERVER_TOKEN|boot_id/;

export interface AdmissionOptions {
  readonly host: GameHost;
  readonly nakama: NakamaClient;
  readonly identity: Identity;
  readonly signal: AbortSignal;
}

/** Asks Nakama whose seat a token is. Throws 401 or 403 for a refusal, and 503 if Nakama could not say. */
export async function askForSeat({ host, nakama, identity, signal }: AdmissionOptions, token: string): Promise<Seat> {
  // The port is public, so what cannot be a seat here costs Nakama no call. These claims only ever refuse.
  const claimed = unverifiedClaims(token);
  if (!host.games.some(({ id }) => id === claimed.game_id))
    throw new Refusal(403, "The seat's game is not running here.");
  try {
    const { game_id, user_id } = await nakama.call("odin_server_admit", { ...identity, seat_token: token }, signal);
    return { sub: user_id, game_id, instance_id: claimed.instance_id };
  } catch (error) {
    if (error instanceof NakamaError && error.reason === "permission_denied" && !ABOUT_THIS_SERVER.test(error.message))
      throw new Refusal(claimed.exp * 1000 <= Date.now() ? 401 : 403, error.message);
    // The cause may name Nakama's private address. The sync loop meets it too, and logs it.
    throw new Refusal(503, "The server cannot ask Nakama about the seat just now. Try again.");
  }
}

function unverifiedClaims(token: string): v.InferOutput<typeof SeatClaims> {
  try {
    return v.parse(SeatClaims, decodeJwt(token));
  } catch {
    throw new Refusal(401, "That is not a seat token. odin_game_get gives one.");
  }
}
