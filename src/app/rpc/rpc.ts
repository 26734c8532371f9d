import type * as v from "valibot";
import { type Need, requireAvailable } from "../../runtime/cluster/availability.js";
import { Refusal } from "../../util/errors.js";
import { isObject, type JsonObject, tryParseJson } from "../../util/json.js";
import { check, formatMistake, type Mistake } from "../../util/schema.js";
import { quote } from "../../util/spelling.js";
import type { Env } from "../env.js";
import type { Caller } from "./caller.js";
import { outlineOf } from "./outline.js";
import { resolveUsernames, usernameKeyIn, withUsernames } from "./usernames.js";

/** Who may call an RPC besides admins, who may call all of them. */
export type Access = "admin" | "player" | "server" | "sync_server";

export interface Rpc<
  Request extends v.GenericSchema = v.GenericSchema,
  Reply extends v.GenericSchema = v.GenericSchema,
> {
  readonly access: Access;
  readonly summary: string;
  /** By default, a node that may write. */
  readonly needs?: Need;
  /** With user ids only. `withUsernames` gives the form that an admin may send. */
  readonly request: Request;
  /** Describes the reply for types and for openapi/. Replies are not checked against it at run time. */
  readonly reply: Reply;
  handle(env: Env, request: v.InferOutput<Request>, caller: Caller): v.InferOutput<Reply>;
}

const DEEPEST_NESTING = 16;
/** The longest list that any request takes. A schema would go through every item before it counted them. */
const MOST_ITEMS = 2000;
const WHO: Readonly<Record<Access, string>> = {
  admin:
    "admins. Call it with Nakama's HTTP key. In the console's API explorer, clear the user id, and name any player in the request",
  player: "players. Call it with a player's session",
  server: "game servers. Call it with the nakama_token from the hand-over",
  sync_server: "game servers. Call it with a token from odin_fleet_token",
};

/** Only ties a handler to its schemas for the type checker. */
export function rpc<Request extends v.GenericSchema, Reply extends v.GenericSchema>(
  definition: Rpc<Request, Reply>,
): Rpc<Request, Reply> {
  return definition;
}

export function authorize({ access }: Rpc, caller: Caller): void {
  if (caller.kind !== "admin" && caller.kind !== access)
    throw new Refusal("permission_denied", `this RPC is for ${WHO[access]}.`);
}

export function readPayload(payload: string | undefined, { access }: Rpc): JsonObject {
  const text = payload?.trim() ?? "";
  const request = text === "" ? {} : tryParseJson(text);
  if (isObject(request)) return request;
  const hint =
    typeof request === "string" ? " It is JSON text inside JSON: encode it once, or add ?unwrap to the URL." : "";
  // A sync server's payload holds its boot_id, and it logs what we answer.
  const shown = access === "sync_server" ? "" : `, not ${quote(text)}`;
  throw new Refusal("invalid_argument", `the payload must be a JSON object${shown}.${hint}`);
}

/** Checks a request and runs its handler. Calls from code come this way too. */
export function perform<Request extends v.GenericSchema, Reply extends v.GenericSchema>(
  env: Env,
  definition: Rpc<Request, Reply>,
  request: object,
  caller: Caller,
): v.InferOutput<Reply> {
  requireAvailable(env, definition.needs);
  refuseUnstorable(request, 0);
  const isAdmin = caller.kind === "admin";
  const checked = check(definition.request, isAdmin ? withIds(env, definition, request) : request);
  if (!checked.mistakes) return definition.handle(env, checked.value, caller);
  if (isAdmin) {
    const schema = withUsernames(definition.request);
    throw badRequest(schema, check(schema, request).mistakes ?? checked.mistakes);
  }
  // No name is looked up, so the answer is the same whether or not anybody has it.
  const key = usernameKeyIn(request);
  if (key !== undefined) throw new Refusal("permission_denied", `${key}: only an admin may give a username.`);
  throw badRequest(definition.request, checked.mistakes);
}

function withIds(env: Env, definition: Rpc, request: object): object {
  if (usernameKeyIn(request) === undefined) return request;
  const schema = withUsernames(definition.request);
  const { mistakes } = check(schema, request);
  if (mistakes) throw badRequest(schema, mistakes);
  return resolveUsernames(env.call.nk, request);
}

function badRequest(schema: v.GenericSchema, mistakes: readonly Mistake[]): Refusal {
  return new Refusal(
    "invalid_argument",
    `${mistakes.map(formatMistake).join(" ")} The request is ${outlineOf(schema)}.`,
  );
}

function refuseUnstorable(value: unknown, depth: number): void {
  if (typeof value === "string" && value.includes("\0"))
    throw new Refusal("invalid_argument", `${quote(value)} holds a NUL character, which cannot be stored.`);
  if (typeof value !== "object" || value === null) return;
  if (depth >= DEEPEST_NESTING)
    throw new Refusal("invalid_argument", `values are nested more than ${DEEPEST_NESTING} deep.`);
  if (Array.isArray(value) && value.length > MOST_ITEMS)
    throw new Refusal("invalid_argument", `a list has ${value.length} items; none may have more than ${MOST_ITEMS}.`);
  for (const key in value) {
    if (key === "__proto__") throw new Refusal("invalid_argument", '"__proto__" cannot be used as a key.');
    if (key.includes("\0")) refuseUnstorable(key, depth);
    refuseUnstorable(Reflect.get(value, key), depth + 1);
  }
}
