import type { HttpReply } from "../../nakama/http.js";
import { type Reason, Refusal } from "../../util/errors.js";
import { isObject, tryParseJson } from "../../util/json.js";
import { quote } from "../../util/spelling.js";
import { backOff, type Millis, SECOND } from "../../util/time.js";

/** What a call was about, so that an error can name the setting that is most likely wrong. */
export interface CallSubject {
  /** Completes "may not …". */
  action: string;
  notFound: { reason: Reason; detail: string };
  /** What a 409 means, for a call that gives it a meaning. */
  conflict?: string;
}

export class OdinError extends Refusal {
  constructor(
    reason: Reason,
    detail: string,
    /** 0 when no answer came. */
    readonly status: number,
    /** How long ODIN asked us to stay away. */
    readonly retryAfter: Millis = 0,
  ) {
    super(reason, detail);
  }

  /** Whether the same call may work later. If not, it is also known to have had no effect. */
  get isTransient(): boolean {
    return this.status < 400 || this.status === 408 || this.status === 429 || this.status >= 500;
  }

  /** For jobs that were told to wait together, so that they do not all come back together. */
  get spreadWait(): Millis {
    return this.retryAfter + Math.random() * SECOND;
  }

  delayAfter(failures: number, longest: Millis): Millis {
    return Math.max(this.retryAfter, backOff(failures, 250, longest));
  }
}

/** The request was not sent, to keep under our own limit. */
export class HeldBack extends OdinError {
  constructor(wait: Millis) {
    const detail = `fleet.api_requests_per_second allows no more requests to ODIN. Try again in ${Math.ceil(wait / SECOND)} s.`;
    super("rate_limited", detail, 429, wait);
  }
}

/** The result of a call to ODIN, or its failure as a value. */
export function attempt<T>(call: () => T): T | OdinError {
  try {
    return call();
  } catch (error) {
    if (error instanceof OdinError) return error;
    throw error;
  }
}

export function pausedError(status: number, wait: Millis): OdinError {
  const again = `Try again in ${Math.ceil(wait / SECOND)} s.`;
  return status === 429
    ? new OdinError("rate_limited", `ODIN is limiting our requests (429). ${again}`, status, wait)
    : new OdinError(
        "fleet_unavailable",
        `ODIN is unavailable (${status}) and asked us to wait. ${again}`,
        status,
        wait,
      );
}

export function errorOf(reply: HttpReply, { action, notFound, conflict }: CallSubject, token: string): OdinError {
  const { status } = reply;
  const fail = (detail: string, reason: Reason = "fleet_unavailable"): OdinError =>
    new OdinError(reason, detail, status);
  if (status === 0)
    return fail(`ODIN could not be reached to ${action}: ${reply.body}. Check ODIN_API_URL and the network.`);

  const body = tryParseJson(reply.body);
  const message = isObject(body) && typeof body.message === "string" ? body.message : undefined;
  // safeguard(redact-token): ODIN may repeat the token, and our errors reach logs and callers.
  const redacted = message?.replaceAll(token, "[token]");
  const said = redacted === undefined ? "" : ` ODIN said: ${quote(redacted)}`;
  if (status === 409 && conflict) return fail(`${conflict} (409).${said}`, "conflict");
  switch (status) {
    case 401:
      return fail("ODIN does not accept ODIN_API_TOKEN (401). Set it to a valid API key from the ODIN console.");
    case 402:
      return fail(`the ODIN plan does not allow us to ${action} (402).${said}`, "no_capacity");
    case 403:
      return fail(
        `token without permissions: ODIN_API_TOKEN may not ${action} (403). ` +
          "Give it the right to read and update servers, and check that ODIN_APP_ID is an app of the same account.",
      );
    case 404:
      return fail(notFound.detail, notFound.reason);
    case 400:
    case 422:
      return fail(`ODIN refused to ${action} (${status}).${said}`, "invalid_argument");
    default:
      if (status >= 400) return fail(`ODIN failed to ${action} (${status}).${said} Try again.`);
      return fail(
        `asked to ${action}, ODIN_API_URL gave a reply (${status}) that is not ODIN's. Check that it ends in /api.`,
      );
  }
}
