import * as v from "valibot";
import { tokenHolderOf } from "../fleet/sync/tokens.js";
import { spendAllowance } from "../game/allowances.js";
import { identifyServer } from "../game/server-token.js";
import type { Presence } from "../nakama/host.js";
import { requireAvailable } from "../runtime/cluster/availability.js";
import { messageOf, Refusal } from "../util/errors.js";
import type { MatchmakerContext } from "./context.js";
import { noteRemoved } from "./held-tickets.js";
import { draftTicket, findQueue, markReportedFailed, openTicket, requireAdmissible } from "./intake.js";
import { applyEvent, notifyPlayers, readTicket } from "./lifecycle.js";
import { noteNativeTicket } from "./native.js";
import type { Queue } from "./settings.js";
import {
  type AddMessage,
  expectAfterHook,
  noteAfterHook,
  noteLimitReached,
  noteReplacedBeforeHook,
  noteUnknownQueue,
} from "./setup-warnings.js";
import {
  applicationOf,
  hide,
  isHidden,
  isPacked,
  queryOf,
  readMessage,
  type StockMessage,
  sendersOf,
  unpack,
} from "./stock-message.js";
import { ENDINGS, hasPlayer, type Ticket, tickets } from "./ticket.js";
import { ticketId, tooLateToCancel } from "./ticket-calls.js";
import { noteAdded, planAdd } from "./ticket-limit.js";

/** Takes over stock `addMatchmaker` tickets that name one of our queues, alone or as a party. */

/** Refuses a bad ticket while the client can still be given an error, and hides a good one from Nakama's matchmaker. */
export function beforeAdd(env: MatchmakerContext, envelope: object): object {
  if (tokenHolderOf(env.call.ctx) || identifyServer(env, env.call.ctx))
    throw new Refusal("permission_denied", "a game server cannot queue.");
  const message = readMessage(envelope);
  const senders = sendersOf(env, message);
  const queue = queueOf(env, message);
  if (queue || env.settings.fleet.native_matches === "place") requireAvailable(env, "time");
  if (!queue) {
    // The after hook would take it for a ticket that has passed this one.
    if (isPacked(message)) throw new Refusal("invalid_argument", "query: odin_sent is the module's own property.");
    if (typeof message.strings.queue === "string") noteUnknownQueue(env, message.strings.queue);
    noteNativeTicket(
      env,
      senders.map((sender) => sender.userId),
    );
    return envelope;
  }
  spendAllowance(env, env.call.ctx.userId ?? "", "tickets");
  const order = { ticket_id: env.crypto.uuid(), query: queryOf(message, false), senders };
  const draft = draftTicket(env, applicationOf(env, queue, message, order));
  if (queue.direct_answer && message.partyId === undefined) {
    addDirectly(env, message, draft);
    throw alreadyAnswered();
  }
  env.store.transact((tx) => requireAdmissible(env, tx, draft));
  const plan = planAdd(env, senders, message.partyId);
  if (plan === "pass") expectAfterHook(env, nameOf(message));
  else addDirectly(env, message, draft);
  if (plan !== "answer") return hide(env.call, message);
  noteLimitReached(env);
  throw alreadyAnswered();
}

/** Gives the message as the studio's own after hook is to see it. */
export function afterAdd(env: MatchmakerContext, reply: object, envelope: object): object {
  const received = readMessage(envelope);
  const message = unpack(env.call, received);
  takeTicket(env, String(readMessage(reply).body.ticket), message);
  return message === received ? envelope : message.envelope;
}

/** Nakama has given the ticket its id and told the client, so from here on a failure must be a notification. */
function takeTicket(env: MatchmakerContext, id: string, message: StockMessage): void {
  const senders = sendersOf(env, message);
  const { queue: name } = message.strings;
  const queue = typeof name === "string" ? env.settings.queues.get(name) : undefined;
  const wasHidden = isHidden(message);
  noteAfterHook(env, nameOf(message));
  const isAnswered = noteAdded(env, senders, { id, isNative: !queue || !wasHidden, partyId: message.partyId });
  if (!queue || isAnswered) return;
  if (!wasHidden) noteReplacedBeforeHook(env, nameOf(message));
  try {
    requireAvailable(env, "time");
    const order = { ticket_id: id, query: queryOf(message, wasHidden), senders };
    storeNew(env, draftTicket(env, applicationOf(env, queue, message, order)));
  } catch (error) {
    failTicket(env, queue, id, senders, error);
  }
}

/** Cancels before Nakama answers, so that a client whose remove succeeded is never matched after it. */
export function beforeRemove(env: MatchmakerContext, envelope: object): object {
  const message = readMessage(envelope);
  const { ticket: id } = message.body;
  const { userId = "" } = env.call.ctx;
  if (!v.is(ticketId, id)) return envelope;
  const isDirect = env.store.transact((tx) => {
    const ticket = readTicket(tx, id);
    if (!ticket?.stock || !hasPlayer(ticket, userId)) return false;
    requireAvailable(env);
    if (ticket.status === "PLACING") throw tooLateToCancel(ticket);
    applyEvent(env, tx, ticket, { type: "end", ending: ENDINGS.cancelled });
    return ticket.is_direct;
  });
  if (isDirect) {
    answer(env, message, {});
    throw alreadyAnswered();
  }
  noteRemoved(env, sendersOf(env, message), id, message.partyId);
  return envelope;
}

function storeNew(env: MatchmakerContext, draft: Ticket): void {
  env.store.transact((tx) => {
    tx.assumeAbsent(tickets, draft.ticket_id);
    openTicket(env, tx, draft);
  });
}

/** Stores the ticket, and tells its sockets as Nakama would have. */
function addDirectly(env: MatchmakerContext, message: StockMessage, draft: Ticket): void {
  const { ticket_id: ticket, party_id } = draft;
  draft.is_direct = true;
  storeNew(env, draft);
  const reply =
    party_id === undefined ? { matchmaker_ticket: { ticket } } : { party_matchmaker_ticket: { party_id, ticket } };
  answer(env, message, reply);
  for (const { user_id, session_id = "" } of draft.players)
    if (session_id !== env.call.ctx.sessionId) env.sockets.send(user_id, session_id, reply);
}

function answer(env: MatchmakerContext, { envelope }: StockMessage, reply: object): void {
  const { userId = "", sessionId = "" } = env.call.ctx;
  env.sockets.send(userId, sessionId, { cid: String(envelope.cid ?? ""), ...reply });
}

/** Only a throw keeps a request from Nakama, and that sends a second reply. */
function alreadyAnswered(): Refusal {
  return new Refusal("conflict", "this request has succeeded and was already answered. Ignore this second reply.");
}

/** A name that is not ours is most likely a typo, unless the studio does its own matchmaking beside us. */
function queueOf(env: MatchmakerContext, { strings: { queue: name } }: StockMessage): Queue | undefined {
  const { queues, fleet } = env.settings;
  if (typeof name !== "string") return undefined;
  return queues.size === 0 || fleet.native_matches === "ignore" ? queues.get(name) : findQueue(env, name);
}

function nameOf({ partyId }: StockMessage): AddMessage {
  return partyId === undefined ? "MatchmakerAdd" : "PartyMatchmakerAdd";
}

function failTicket(
  env: MatchmakerContext,
  queue: Queue,
  ticket_id: string,
  senders: readonly Presence[],
  error: unknown,
): void {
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
    requireAvailable(env);
    env.store.transact((tx) => {
      // If only the reply to the write was lost, the ticket is in its queue, and may even have its game by now.
      if (!tx.get(tickets, ticket_id)) applyEvent(env, tx, tx.put(tickets, ticket_id, ticket), { type: "end", ending });
    });
  } catch {
    // Nothing can be stored, so this is the only word that the players will get.
    markReportedFailed(env, ticket_id, queue);
    const failed = { status: ending.status, status_reason: ending.reason, status_message: ending.message };
    notifyPlayers(env, { ...ticket, ...failed, format: tickets.format, revision: 1 });
  }
}
