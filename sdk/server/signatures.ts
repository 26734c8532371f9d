import { createHmac, randomUUID } from "node:crypto";
import { jwtVerify } from "jose";
import { Webhook } from "standardwebhooks";
import * as v from "valibot";
import { messageOf } from "../../src/util/errors.js";
import { Refusal } from "./refusal.js";

/** Nakama and its game servers both hold the API token, so they can agree on a key with no set-up. */
export function defaultSigningKey(apiToken: string): string {
  return createHmac("sha256", apiToken).update("nakama-odin-fleet").digest("hex");
}

const bytesOf = (key: string): Uint8Array => new TextEncoder().encode(key);
const webhook = (key: string): Webhook => new Webhook(bytesOf(key), { format: "raw" });

/** The Standard Webhooks headers for a request to a control port. */
export function signRequest(key: string, body: string, at = new Date()): Record<string, string> {
  const id = randomUUID();
  return {
    "webhook-id": id,
    "webhook-timestamp": String(Math.floor(at.getTime() / 1000)),
    "webhook-signature": webhook(key).sign(id, at, body),
  };
}

/** Throws unless the body was signed with this key within five minutes of now. */
export function verifyRequest(key: string, body: string, headers: Record<string, string>): void {
  try {
    webhook(key).verify(body, headers);
  } catch (error) {
    // The library parses the body once the signature holds.
    if (error instanceof SyntaxError) throw new Refusal(400, "The body is not JSON.");
    throw new Refusal(
      401,
      `The request is not properly signed (${messageOf(error)}). Nakama and this server need the same ` +
        "ODIN_SIGNING_KEY, or without one the same ODIN_API_TOKEN, and clocks within five minutes.",
    );
  }
}

export const SeatClaims = v.object({ sub: v.string(), game_id: v.string(), instance_id: v.string(), exp: v.number() });

export type Seat = Omit<v.InferOutput<typeof SeatClaims>, "exp">;

/** Checks the signature and expiry. Whether the seat is in this server's game is for the caller to check. */
export async function verifySeat(key: string, token: string): Promise<Seat> {
  try {
    return v.parse(SeatClaims, (await jwtVerify(token, bytesOf(key), { algorithms: ["HS256"] })).payload);
  } catch (error) {
    throw new Refusal(401, `The seat token is not valid (${messageOf(error)}). odin_game_get gives a fresh one.`);
  }
}
