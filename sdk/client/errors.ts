import type { RefusalReason, Ticket } from "./types.js";

export type OdinErrorReason =
  | RefusalReason
  /** Nakama refused the session. Sign in again, and set `odin.session`. */
  | "unauthenticated"
  /** No answer came, so the call may or may not have taken effect. */
  | "unreachable"
  /** The ticket ended without a game. The error is a `TicketError`. */
  | "ticket_ended"
  /** `odin.close()` was called, or the `Lobby` is closed. */
  | "closed";

/** Branch on `reason`. The message is for developers, and says what to do. */
export class OdinError extends Error {
  override readonly name: string = "OdinError";

  constructor(
    readonly reason: OdinErrorReason,
    detail: string,
    options?: { cause?: unknown },
  ) {
    super(`${reason}: ${detail}`, options);
  }
}

/** A search that ended as `TIMED_OUT`, `CANCELLED` or `FAILED`. `ticket.status_reason` says why. */
export class TicketError extends OdinError {
  override readonly name: string = "TicketError";

  constructor(readonly ticket: Ticket) {
    super("ticket_ended", `the ticket is ${ticket.status} (${ticket.status_reason}). ${ticket.status_message}`);
  }
}

export function hasReason(error: unknown, ...reasons: OdinErrorReason[]): boolean {
  return error instanceof OdinError && reasons.includes(error.reason);
}

/** Whether the same call may well succeed in a moment. */
export function isPassing(error: unknown): boolean {
  return hasReason(error, "unreachable", "internal");
}

/** Whether it may succeed later, once the player has waited or signed in again. */
export function mayPass(error: unknown): boolean {
  return isPassing(error) || hasReason(error, "rate_limited", "unauthenticated");
}

const REFUSALS: { [Reason in RefusalReason]: Reason } = {
  invalid_argument: "invalid_argument",
  not_found: "not_found",
  permission_denied: "permission_denied",
  rate_limited: "rate_limited",
  no_capacity: "no_capacity",
  conflict: "conflict",
  internal: "internal",
  fleet_unavailable: "fleet_unavailable",
};

/** For answers that come from Nakama itself, or from a proxy before it. */
const BY_STATUS: Readonly<Record<number, OdinErrorReason>> = {
  400: "invalid_argument",
  401: "unauthenticated",
  403: "permission_denied",
  413: "invalid_argument",
  429: "rate_limited",
  500: "internal",
};

/** nakama-js rejects with a `Response` over HTTP, `{code, message}` over a socket, and text or an `Error` otherwise. */
export async function toOdinError(call: string, cause: unknown): Promise<OdinError> {
  const isResponse = cause instanceof Response;
  const body: unknown = isResponse ? await cause.json().catch(() => cause.statusText) : cause;
  const message = messageOf(body);
  const isNakamas = typeof body === "object" && body !== null && !(body instanceof Error) && "code" in body;
  const refusal = Object.values(REFUSALS).find((reason) => message.startsWith(`${reason}: `));
  if (refusal) return new OdinError(refusal, message.slice(refusal.length + 2), { cause });
  if (isResponse) {
    const detail = `${call} got HTTP ${cause.status}, "${message}".`;
    if (cause.status !== 404) return new OdinError(BY_STATUS[cause.status] ?? "unreachable", detail, { cause });
    // A proxy with no Nakama behind it may answer 404, which says nothing about a lobby or a ticket.
    return isNakamas
      ? new OdinError("not_found", `${detail} Is the module in Nakama's runtime path?`, { cause })
      : new OdinError("unreachable", `${detail} That is not Nakama's answer.`, { cause });
  }
  return isNakamas
    ? new OdinError("invalid_argument", `Nakama refused ${call}: ${message}`, { cause })
    : new OdinError("unreachable", `${call} got no answer from Nakama: ${message}`, { cause });
}

function messageOf(value: unknown): string {
  return String(typeof value === "object" && value !== null && "message" in value ? value.message : value);
}
