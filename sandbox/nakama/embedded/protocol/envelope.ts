import * as v from "valibot";
import { isObject, own } from "../../../../src/util/json.js";
import { lacks } from "../errors.js";
import {
  flag,
  int,
  long,
  message,
  nullable,
  numbers,
  parse,
  presentFields,
  repeated,
  type Schema,
  text,
  texts,
} from "./fields.js";

export const Presence = message({
  user_id: text,
  session_id: text,
  username: text,
  persistence: flag,
  status: nullable(v.string()),
});
export const Rpc = message({ id: text, payload: text, http_key: text });

const presence = nullable(Presence);
const presences = repeated(Presence);
const MatchedUser = message({ presence, party_id: text, string_properties: texts, numeric_properties: numbers });
const Notification = message({
  id: text,
  subject: text,
  content: text,
  code: int,
  sender_id: text,
  create_time: nullable(v.string()),
  persistent: flag,
});

/** What a hook may be shown as a reply, and what a module may send with `streamSendRaw`. */
const OUTGOING: Record<string, Schema<object>> = {
  error: message({ code: int, message: text, context: v.optional(texts.wrapped) }),
  match: message({
    match_id: text,
    authoritative: flag,
    label: nullable(v.string()),
    size: int,
    presences,
    self: presence,
  }),
  match_data: message({ match_id: text, presence, op_code: long, data: text, reliable: flag }),
  matchmaker_ticket: message({ ticket: text }),
  matchmaker_matched: v.pipe(
    message({
      ticket: text,
      match_id: v.optional(v.string()),
      token: v.optional(v.string()),
      users: repeated(MatchedUser),
      self: nullable(MatchedUser),
    }),
    v.check(({ match_id, token }) => match_id === undefined || token === undefined, "Has both match_id and token"),
  ),
  notifications: message({ notifications: repeated(Notification) }),
  party: message({
    party_id: text,
    open: flag,
    hidden: flag,
    max_size: int,
    self: presence,
    leader: presence,
    presences,
  }),
  party_join_request: message({ party_id: text, presences }),
  party_matchmaker_ticket: message({ party_id: text, ticket: text }),
  pong: message({}),
  rpc: Rpc,
};

/** An envelope holds a correlation id and at most one message. */
export function openEnvelope(envelope: unknown): { cid: string; kind?: string; body?: unknown } {
  if (!isObject(envelope)) throw new Error("An envelope must be an object");
  const [first, second] = presentFields(envelope).filter(([name]) => name !== "cid");
  if (second) throw new Error(`An envelope holds one message, not ${first?.[0]} and ${second[0]}`);
  return { cid: parse(text, envelope.cid ?? ""), kind: first?.[0], body: first?.[1] };
}

/** Checks an envelope that is bound for a client, and fills in its empty fields. */
export function parseOutgoing(envelope: unknown): object {
  const { cid, kind, body } = openEnvelope(envelope);
  if (kind === undefined) return { cid };
  const schema = own(OUTGOING, kind);
  if (!schema) throw lacks(`the outgoing message ${kind}`);
  return { cid, [kind]: parse(schema, body) };
}
