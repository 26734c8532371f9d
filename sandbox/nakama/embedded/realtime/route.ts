import { parse, type Schema } from "../protocol/fields.js";
import type { Session } from "./session.js";

/** The codes of the socket's own error message. */
export const SOCKET_ERROR = {
  runtime: 0,
  unrecognized: 1,
  missingPayload: 2,
  badInput: 3,
  matchNotFound: 4,
  joinRejected: 5,
  functionNotFound: 6,
  functionThrew: 7,
} as const;

export class SocketError extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export function badInput(message: string): SocketError {
  return new SocketError(SOCKET_ERROR.badInput, message);
}

/** The envelope to answer with, less its `cid`: `{}` to acknowledge, `undefined` to say nothing. */
export type Reply = object | undefined;

/** A client's message, checked and ready to be carried out. */
export interface Request {
  body: object;
  handle(session: Session): Reply | Promise<Reply>;
}

/** Throws if the body does not fit. */
export type Route = (body: unknown) => Request;
export type Routes = Record<string, Route>;

export function route<Body extends object>(
  schema: Schema<Body>,
  handle: (body: Body, session: Session) => Reply | Promise<Reply>,
): Route {
  return (raw) => {
    const body = parse(schema, raw);
    return { body, handle: (session) => handle(body, session) };
  };
}
