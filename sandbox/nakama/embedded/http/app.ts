import type { HttpBindings } from "@hono/node-server";
import { type Context, Hono } from "hono";
import { cors } from "hono/cors";
import * as v from "valibot";
import { tryParseJson } from "../../../../src/util/json.js";
import { type Caller, callerOf } from "../data/tokens.js";
import { ApiError, GRPC, lacks } from "../errors.js";
import { type Schema, toWire } from "../protocol/fields.js";

export type App = Hono<{ Bindings: HttpBindings }>;

const LARGEST_REQUEST = 256 * 1024;
/** By gRPC code. */
const HTTP_STATUS = [200, 499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401];

/** An app that reports errors as Nakama does. */
export function newApp(): App {
  const app: App = new Hono();
  app.use(cors());
  app.onError(errorResponse);
  app.notFound(({ req }) => errorResponse(lacks(`${req.method} ${req.path}`)));
  return app;
}

function errorResponse(error: Error): Response {
  const code = error instanceof ApiError ? error.code : GRPC.internal;
  return Response.json({ code, message: error.message }, { status: HTTP_STATUS[code] ?? 500 });
}

export function reply(message: object): Response {
  return Response.json(toWire(message));
}

export function invalid(message: string): ApiError {
  return new ApiError(GRPC.invalidArgument, message);
}

export async function bodyText({ req }: Context): Promise<string> {
  const bytes = Buffer.from(await req.arrayBuffer());
  if (bytes.length > LARGEST_REQUEST) throw invalid("http: request body too large");
  return bytes.toString();
}

export async function bodyOf<T>(context: Context, schema: Schema<T>): Promise<T> {
  return checked(schema, tryParseJson(await bodyText(context)));
}

export function checked<T>(schema: Schema<T>, input: unknown): T {
  const result = v.safeParse(schema, input);
  if (!result.success) throw invalid(v.summarize(result.issues));
  return result.output;
}

export function limitOf({ req }: Context, fallback: number): number {
  const limit = Number(req.query("limit") ?? fallback);
  if (!(limit >= 1 && limit <= 100)) throw invalid("Invalid limit - limit must be between 1 and 100.");
  return limit;
}

/** The user name of basic authentication, which is where Nakama's keys go. */
export function basicKey({ req }: Context): string | undefined {
  const encoded = /^Basic (.*)/.exec(req.header("authorization") ?? "")?.[1];
  return encoded && Buffer.from(encoded, "base64").toString().split(":")[0];
}

export function bearerToken({ req }: Context): string {
  return /^Bearer (.*)/.exec(req.header("authorization") ?? "")?.[1] ?? "";
}

export async function requireCaller(context: Context): Promise<Caller> {
  const caller = await callerOf(bearerToken(context));
  if (!caller) throw new ApiError(GRPC.unauthenticated, "Auth token invalid");
  return caller;
}
