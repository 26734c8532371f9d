/** Each reason with its gRPC code, which Nakama turns into the HTTP status. */
export const GRPC_CODES = {
  invalid_argument: 3,
  not_found: 5,
  permission_denied: 7,
  rate_limited: 8,
  no_capacity: 8,
  conflict: 10,
  internal: 13,
  fleet_unavailable: 14,
} as const;

export type Reason = keyof typeof GRPC_CODES;

/** An error meant for the caller. The message starts with the reason, because sockets drop the code. */
export class Refusal extends Error {
  constructor(
    readonly reason: Reason,
    readonly detail: string,
  ) {
    super(`${reason}: ${detail}`);
  }
}

export function messageOf(error: unknown): string {
  const message = typeof error === "object" && error !== null && "message" in error ? error.message : error;
  return String(message);
}
