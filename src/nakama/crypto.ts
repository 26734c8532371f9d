import { isObject, type JsonObject } from "../util/json.js";
import { epochSeconds, type Millis } from "../util/time.js";
import type { Nakama } from "./host.js";

/** Ids, randomness and signatures. Every key is text, used as its UTF-8 bytes. */
export class Crypto {
  constructor(private readonly nk: Nakama) {}

  uuid(): string {
    return this.nk.uuidv4();
  }

  /** Unsigned 32-bit numbers from the system's secure source. Nakama before 3.34.1 offers that only as UUIDs. */
  randomWords(count: number): number[] {
    const words: number[] = [];
    while (words.length < count) {
      // The third and fourth groups of a UUID have fixed bits.
      const id = this.uuid();
      for (const hex of [id.slice(0, 8), id.slice(9, 13) + id.slice(24, 28), id.slice(28)])
        words.push(Number.parseInt(hex, 16));
    }
    return words.slice(0, count);
  }

  hmacHex(key: string, text: string): string {
    return this.nk.base16Encode(this.nk.hmacSha256Hash(text, key));
  }

  jwt(key: string, claims: Record<string, string | number>): string {
    return this.nk.jwtGenerate("HS256", key, claims);
  }

  /** What a JWT says, if it is signed with this key. */
  verifiedClaims(key: string, token: string): JsonObject | undefined {
    const end = token.lastIndexOf(".");
    const signature = this.nk.base64UrlEncode(this.nk.hmacSha256Hash(token.slice(0, Math.max(1, end)), key), false);
    return this.isSame(key, signature, token.slice(end + 1)) ? unverifiedClaims(this.nk, token) : undefined;
  }

  /** Both are hashed first, so the time that the comparison takes tells nothing about the right one. */
  isSame(key: string, a: string, b: string): boolean {
    return this.hmacHex(key, `compare:${a}`) === this.hmacHex(key, `compare:${b}`);
  }

  /** The three headers that Standard Webhooks specifies. */
  webhookHeaders(key: string, id: string, now: Millis, body: string): Record<string, string> {
    const timestamp = String(epochSeconds(now));
    const signature = this.nk.base64Encode(this.nk.hmacSha256Hash(`${id}.${timestamp}.${body}`, key));
    return { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": `v1,${signature}` };
  }

  /** A Nakama session token. The id needs no account. */
  sessionToken(id: string, username: string, expiresAt: Millis, vars: Record<string, string>): string {
    return this.nk.authenticateTokenGenerate(id, username, epochSeconds(expiresAt), vars).token;
  }
}

/** What a JWT says, with no check of its signature. `undefined` if it is none. */
export function unverifiedClaims(nk: Nakama, token: string): JsonObject | undefined {
  try {
    const claims: unknown = JSON.parse(nk.binaryToString(nk.base64UrlDecode(token.split(".")[1] ?? "", false)));
    return isObject(claims) ? claims : undefined;
  } catch {
    return undefined;
  }
}
