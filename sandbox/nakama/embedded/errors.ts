export const GRPC = {
  unknown: 2,
  invalidArgument: 3,
  notFound: 5,
  alreadyExists: 6,
  permissionDenied: 7,
  unimplemented: 12,
  internal: 13,
  unauthenticated: 16,
} as const;

/** A failure that a client is told of, with its gRPC code. */
export class ApiError extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export function lacks(what: string): ApiError {
  return new ApiError(GRPC.unimplemented, `the embedded host does not have ${what}`);
}
