import { randomUUID } from "node:crypto";
import { CompactSign, jwtVerify } from "jose";
import * as v from "valibot";
import { nowSeconds } from "../clock.js";
import { textMap } from "../protocol/fields.js";

/** Nakama's default keys. They never change, so tokens survive a restart. */
export const KEYS = {
  session: "defaultencryptionkey",
  refresh: "defaultrefreshencryptionkey",
  console: "defaultsigningkey",
} as const;

/** Who a session token says its bearer is. */
export interface Caller {
  userId: string;
  username: string;
  vars?: Record<string, string>;
  userSessionExp?: number;
}

const SessionClaims = v.object({ uid: v.string(), usn: v.string(), vrs: v.optional(textMap), exp: v.number() });

export function signToken(key: string, claimsJson: string): Promise<string> {
  return new CompactSign(Buffer.from(claimsJson))
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(Buffer.from(key));
}

/** `undefined` for a token that is forged, expired or of another kind. */
export async function readToken<T>(
  key: string,
  token: string,
  claims: v.GenericSchema<unknown, T>,
): Promise<T | undefined> {
  const verified = await jwtVerify(token, Buffer.from(key), { algorithms: ["HS256"] }).catch(() => undefined);
  const parsed = v.safeParse(claims, verified?.payload);
  return parsed.success ? parsed.output : undefined;
}

export function sessionToken({ userId, username, vars = {} }: Caller, exp: number, key: string): Promise<string> {
  const vrs = Object.keys(vars).length > 0 ? vars : undefined;
  return signToken(key, JSON.stringify({ tid: randomUUID(), uid: userId, usn: username, vrs, exp, iat: nowSeconds() }));
}

export async function callerOf(token: string, key: string = KEYS.session): Promise<Caller | undefined> {
  const claims = await readToken(key, token, SessionClaims);
  return claims && { userId: claims.uid, username: claims.usn, vars: claims.vrs, userSessionExp: claims.exp };
}
