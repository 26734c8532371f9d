import { messageOf } from "../util/errors.js";
import { isObject } from "../util/json.js";
import type { Millis } from "../util/time.js";
import type { HttpMethod, Nakama } from "./host.js";

export interface HttpRequest {
  method: HttpMethod;
  url: string;
  headers: Record<string, string>;
  body?: string;
  timeout: Millis;
}

/** Status 0 means that no answer came, so the request may or may not have taken effect. `body` then says why. */
export interface HttpReply {
  status: number;
  body: string;
  retryAfter?: string;
}

export function isSuccess(reply: HttpReply): boolean {
  return reply.status >= 200 && reply.status < 300;
}

/** Never throws. */
export function sendRequest(nk: Nakama, { method, url, headers, body, timeout }: HttpRequest): HttpReply {
  try {
    // Nakama takes a timeout of 0 for its own default of 5 s.
    const response = nk.httpRequest(url, method, headers, body, Math.max(1, Math.round(timeout)));
    const retryAfter = isObject(response.headers) ? response.headers["Retry-After"] : undefined;
    return { status: response.code, body: response.body, retryAfter: firstValue(retryAfter) };
  } catch (error) {
    const cause = messageOf(error);
    const timedOut = /deadline exceeded|timeout/i.test(cause);
    return { status: 0, body: timedOut ? `no answer within ${Math.round(timeout)} ms` : withoutUrl(cause) };
  }
}

function firstValue(values: unknown): string | undefined {
  return typeof values === "object" && values !== null && 0 in values ? String(values[0]) : undefined;
}

/** Go quotes the whole URL in its errors, and a URL can hold a secret. */
function withoutUrl(cause: string): string {
  return cause.replace(/^.*"https?:[^"]*": /, "");
}
