import { type Millis, SECOND } from "./time.js";

const LONGEST: Millis = 600 * SECOND;

/** How long a `Retry-After` header asks us to wait. It holds a number of seconds or a date. */
export function readRetryAfter(header: string | undefined, now: Millis): Millis {
  if (header === undefined) return 0;
  const wait = /^\s*\d+(\.\d+)?\s*$/.test(header) ? Number(header) * SECOND : Date.parse(header) - now;
  return wait > 0 ? Math.min(wait, LONGEST) : 0;
}
