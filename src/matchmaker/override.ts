import * as v from "valibot";
import type { Queue } from "../config/settings.js";
import type { Env } from "../env.js";
import { spendAllowance } from "../game/allowances.js";
import { LatencyMap } from "../game/latencies.js";
import { identifyServer } from "../game/server-token.js";
import type { Presence } from "../nakama/host.js";
import { messageOf, Refusal } from "../util/errors.js";
import { isObject, type JsonObject, plainCopy, tryParseJson } from "../util/json.js";
import { parseArgument } from "../util/schema.js";
import { type Application, disown, draftTicket, findQueue, openTicket, requireAdmissible } from "./intake.js";
import { applyEvent, notifyPlayers } from "./lifecycle.js";
import { noteNativeTicket } from "./native.js";
import { splitProperties } from "./properties.js";
import { ENDINGS, hasPlayer, type Ticket, tickets } from "./ticket.js";
import { ticketId, tooLateToCancel } from "./ticket-calls.js";

/** Takes over stock `addMatchmaker` tickets that name one of our queues, alone or as a party. */

/** Nakama pairs tickets only if their size ranges agree, and no real match has this size. */
const UNMATCHABLE_SIZE = 1_000_000;
const UNMATCHABLE_QUERY = "+properties.odin_never:matches";
/** Carries the player's own query from the before hook to the after hook. */
const QUERY_PROPERTY = "odin_query";

/** An add or a remove, under whichever of Nakama's names it came. Hooks get the fields in camelCase. */
interface Message {
  name: string;
  body: JsonObject;
}

/** Refuses a bad ticket while the client can still be given an error, and hides a good one from Nakama's matchmaker. */
export function beforeAdd(env: Env, envelope: object): object {
  const copy = plainCopy(envelope);
  const { name, body } = messageIn(copy);
  const strings = propertiesOf(body.stringProperties);
  const queue = queueOf(env, strings);
  if (!queue) {
    noteNativeTicket(
      env,
      sendersOf(env, body).map((sender) => sender.userId),
    );
    return envelope;
  }
  if (identifyServer(env, env.call.ctx)) throw new Refusal("permission_denied", "a game server cannot queue.");
  spendAllowance(env, env.call.ctx.userId ?? "", "tickets");
  const stringProperties = { ...strings, [QUERY_PROPERTY]: String(body.query ?? "") };
  const draft = draftTicket(env, applicationOf(env, queue, { ...body, stringProperties }, env.crypto.uuid()));
  if (queue.direct_answer && draft.party_id === undefined) {
    storeNew(env, { ...draft, is_direct: true });
    answerDirectly(env, copy, { matchmaker_ticket: { ticket: draft.ticket_id } });
  }
  env.store.transact((tx) => requireAdmissible(tx, draft));
  // Queries are checked one way only, so the sizes are what keeps other tickets from picking this one.
  const hidden = {
    query: UNMATCHABLE_QUERY,
    minCount: UNMATCHABLE_SIZE,
    maxCount: UNMATCHABLE_SIZE,
    countMultiple: 1,
  };
  return { ...copy, [name]: { ...body, ...hidden, stringProperties } };
}

/** Nakama has given the ticket its id and told the client, so from here on a failure must be a notification. */
export function afterAdd(env: Env, reply: object, envelope: object): void {
  const { body } = messageIn(plainCopy(envelope));
  const queue = queueOf(env, propertiesOf(body.stringProperties));
  if (!queue) return;
  const id = String(messageIn(plainCopy(reply)).body.ticket);
  try {
    storeNew(env, draftTicket(env, applicationOf(env, queue, body, id)));
  } catch (error) {
    failTicket(env, queue, id, sendersOf(env, body), error);
  }
}

/** Cancels before Nakama answers, so that a client whose remove succeeded is never matched after it. */
export function beforeRemove(env: Env, envelope: object): object {
  const copy = plainCopy(envelope);
  const { ticket: id } = messageIn(copy).body;
  const { userId = "" } = env.call.ctx;
  if (!v.is(ticketId, id)) return envelope;
  const isDirect = env.store.transact((tx) => {
    const ticket = tx.get(tickets, id);
    if (!ticket?.stock || !hasPlayer(ticket, userId)) return false;
    if (ticket.status === "PLACING") throw tooLateToCancel(ticket);
    applyEvent(env, tx, ticket, { type: "end", ending: ENDINGS.cancelled });
    return ticket.is_direct;
  });
  return isDirect ? answerDirectly(env, copy, {}) : envelope;
}

function storeNew(env: Env, draft: Ticket): void {
  env.store.transact((tx) => {
    tx.assumeAbsent(tickets, draft.ticket_id);
    openTicket(env, tx, draft);
  });
}

/** Sends the reply that Nakama would have. Only a throw keeps the request from Nakama, and that sends a second reply. */
function answerDirectly(env: Env, { cid }: JsonObject, reply: object): never {
  const { userId = "", sessionId = "" } = env.call.ctx;
  env.sockets.send(userId, sessionId, { cid: String(cid ?? ""), ...reply });
  throw new Refusal("conflict", "this request has succeeded and was already answered. Ignore this second reply.");
}

/** A name that is not ours is most likely a typo, unless the studio does its own matchmaking beside us. */
function queueOf(env: Env, { queue: name }: JsonObject): Queue | undefined {
  const { queues, fleet } = env.settings;
  if (typeof name !== "string") return undefined;
  return queues.size === 0 || fleet.native_matches === "ignore" ? queues.get(name) : findQueue(env, name);
}

function applicationOf(env: Env, queue: Queue, body: JsonObject, ticket_id: string): Application {
  const strings = propertiesOf(body.stringProperties);
  const numbers = splitProperties(propertiesOf(body.numericProperties));
  const latencies = parseArgument(LatencyMap, numbers.latencies, ["latencies"]);
  const types = new Map(queue.ruleSet.attributes.map(({ name, type }) => [name, type]));
  const texts = Object.entries(strings)
    .filter(([name]) => name !== QUERY_PROPERTY && (name !== "queue" || types.has(name)))
    .map(([name, text]) => [name, readProperty(String(text), types.get(name))]);
  const attributes = Object.fromEntries([...texts, ...Object.entries(numbers.attributes)]);

  const senders = sendersOf(env, body);
  if (!senders.some((sender) => sender.userId === env.call.ctx.userId))
    throw new Refusal("not_found", "the player is in no such party.");
  return {
    queue,
    ticket_id,
    stock: true,
    isTrusted: false,
    party_id: typeof body.partyId === "string" ? body.partyId : undefined,
    query: String(strings[QUERY_PROPERTY] ?? ""),
    players: senders.map(({ userId, sessionId, username }) => ({
      user_id: userId,
      session_id: sessionId,
      username,
      attributes,
      latencies,
    })),
  };
}

/** Stock properties are only text and numbers, so a list or a map comes as JSON, and a list also as `a, b`. */
function readProperty(text: string, type: string | undefined): unknown {
  if (type === "string_number_map" || (type === "string_list" && text.trimStart().startsWith("[")))
    return tryParseJson(text) ?? text;
  return type === "string_list"
    ? text
        .split(",")
        .map((item) => item.trim())
        .filter((item) => item !== "")
    : text;
}

function sendersOf(env: Env, body: JsonObject): Presence[] {
  if (typeof body.partyId === "string") return env.sockets.partyMembers(body.partyId);
  const { userId = "", sessionId = "", username = "" } = env.call.ctx;
  return [{ userId, sessionId, username }];
}

function failTicket(env: Env, queue: Queue, ticket_id: string, senders: readonly Presence[], error: unknown): void {
  if (!(error instanceof Refusal))
    env.log.error(`A stock ticket could not be stored: ${messageOf(error)}`, { ticket_id });
  const now = env.now();
  const players = senders.map(({ userId }) => ({ user_id: userId, attributes: {}, latencies: {} }));
  const ticket: Ticket = {
    ticket_id,
    queue: queue.name,
    status: "QUEUED",
    started_at: now,
    deadline: now,
    players,
    stock: true,
  };
  const ending =
    error instanceof Refusal ? { ...ENDINGS.broken, reason: error.reason, message: error.detail } : ENDINGS.broken;
  try {
    env.store.transact((tx) => {
      // If only the reply to the write was lost, the ticket is in its queue, and may even have its game by now.
      if (!tx.get(tickets, ticket_id)) applyEvent(env, tx, tx.put(tickets, ticket_id, ticket), { type: "end", ending });
    });
  } catch {
    // Storage is down, so this is the only word that the players will get.
    disown(env, ticket_id, queue);
    const failed = { status: ending.status, status_reason: ending.reason, status_message: ending.message };
    notifyPlayers(env, { ...ticket, ...failed, format: tickets.format, revision: 1 });
  }
}

function messageIn(envelope: JsonObject): Message {
  for (const [name, body] of Object.entries(envelope)) if (isObject(body)) return { name, body };
  return { name: "", body: {} };
}

function propertiesOf(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}
