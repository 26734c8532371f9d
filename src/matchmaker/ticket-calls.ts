import * as v from "valibot";
import { LatencyMap } from "../fleet/latencies.js";
import { games, seatOf } from "../game/game.js";
import { players } from "../game/players.js";
import { sharedView, viewerOf } from "../game/view.js";
import type { Saved } from "../runtime/storage/collection.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { Refusal } from "../util/errors.js";
import { anyObject, closedObject, flag, listOf, textLike, textOf, userId } from "../util/schema.js";
import type { MatchmakerContext } from "./context.js";
import { emitAnswer } from "./events.js";
import { type Applicant, draftTicket, findQueue, openTicket } from "./intake.js";
import { applyEvent, readTicket } from "./lifecycle.js";
import { AS_ATTRIBUTES } from "./properties.js";
import { ENDINGS, hasPlayer, isWaiting, type Ticket, tickets } from "./ticket.js";
import { type TicketView, ticketView } from "./ticket-view.js";

/** The RPC route. `userId` is the player that a call is for, and is absent when an admin names none. */

export const ticketId = textLike(/^[\w.-]{1,128}$/, '1 to 128 letters, digits, "_", "-" or "."');
const traits = { attributes: v.nullish(anyObject), latencies: v.nullish(LatencyMap) };
const target = { ticket_id: v.optional(ticketId), user_id: v.optional(userId) };

export const StartRequest = closedObject({
  queue: textOf(1, 128),
  ...traits,
  party_id: v.optional(textOf(1, 200)),
  query: v.optional(v.string()),
  players: v.optional(listOf(closedObject({ user_id: userId, ...traits }), 1, 10)),
  ...target,
});
type StartRequest = v.InferOutput<typeof StartRequest>;
export const TicketLookup = closedObject(target);
export const AcceptRequest = closedObject({ ...target, accept: flag });

const JUST_QUEUED = { status: "QUEUED", revision: 1 } as const;

export interface Starter {
  userId: string | undefined;
  username?: string;
  isAdmin: boolean;
}

export function startTicket(env: MatchmakerContext, request: StartRequest, starter: Starter): TicketView {
  const queue = findQueue(env, request.queue);
  const { party_id, query, ticket_id = env.crypto.uuid() } = request;
  const applicants = applicantsOf(env, request, starter);
  const userIds = applicants.map((player) => player.user_id);
  const draft = draftTicket(env, {
    queue,
    players: applicants,
    isTrusted: starter.isAdmin,
    ticket_id,
    stock: false,
    party_id,
    query,
  });
  return env.store.transact((tx) => {
    if (request.ticket_id === undefined) tx.assumeAbsent(tickets, ticket_id);
    else {
      tx.prefetch(players, userIds);
      const existing = readTicket(tx, ticket_id);
      if (existing?.queue === queue.name && userIds.every((id) => hasPlayer(existing, id)))
        return viewFor(env, tx, existing, starter.userId);
      if (existing) throw new Refusal("conflict", "another ticket has this ticket_id. Use a new one, such as a UUID.");
    }
    return Object.assign(ticketView(openTicket(env, tx, draft), undefined), JUST_QUEUED);
  });
}

/** The ticket's own attributes and latencies are each player's, unless `players` gives them their own. */
function applicantsOf(
  env: MatchmakerContext,
  request: StartRequest,
  { userId, username, isAdmin }: Starter,
): Applicant[] {
  const applicant = (user_id: string, username?: string): Applicant => {
    const own = request.players?.find((player) => player.user_id === user_id);
    const attributes = own ? { ...request.attributes, ...own.attributes } : (request.attributes ?? {});
    const sent = isAdmin ? undefined : AS_ATTRIBUTES;
    return { user_id, attributes, latencies: own?.latencies ?? request.latencies ?? {}, sent, username };
  };
  if (request.party_id !== undefined) {
    const members = env.sockets.partyMembers(request.party_id);
    const isMember = (id: string): boolean => members.some((member) => member.userId === id);
    if (userId === undefined ? members.length === 0 : !isMember(userId)) {
      throw new Refusal("not_found", "party_id: the player is in no such party.");
    }
    const stranger = request.players?.find((player) => !isMember(player.user_id));
    if (stranger) throw new Refusal("invalid_argument", `players: ${stranger.user_id} is not in the party.`);
    return members.map((member) => ({
      ...applicant(member.userId, member.username),
      session_id: member.sessionId,
    }));
  }
  if (request.players) {
    if (!isAdmin)
      throw new Refusal("permission_denied", "only an admin may list players. To queue with friends, pass party_id.");
    if (userId !== undefined) throw new Refusal("invalid_argument", "give user_id or players, not both.");
    return request.players.map((player) => applicant(player.user_id));
  }
  if (userId === undefined)
    throw new Refusal(
      "invalid_argument",
      "an admin must say who the ticket is for, with user_id, username or players.",
    );
  return [applicant(userId, username)];
}

export function getTicket(env: MatchmakerContext, id: string | undefined, userId: string | undefined): TicketView {
  return env.store.transact((tx) => viewFor(env, tx, findTicket(tx, id, userId), userId));
}

/** Cancelling again is no error. Cancelling a ticket that is matched or otherwise over is. */
export function cancelTicket(env: MatchmakerContext, id: string | undefined, userId: string | undefined): TicketView {
  return env.store.transact((tx) => {
    const ticket = findTicket(tx, id, userId);
    if (!isWaiting(ticket) && ticket.status !== "CANCELLED") throw tooLateToCancel(ticket);
    return viewFor(env, tx, applyEvent(env, tx, ticket, { type: "end", ending: ENDINGS.cancelled }), userId);
  });
}

export function tooLateToCancel({ status }: Ticket): Refusal {
  return new Refusal(
    "conflict",
    `the ticket is ${status}, and can no longer be cancelled. Read its outcome with odin_ticket_get.`,
  );
}

/** An admin who names no player answers for all of the ticket's. The matchmaker acts once every ticket has answered. */
export function answerProposal(
  env: MatchmakerContext,
  id: string | undefined,
  userId: string | undefined,
  accept: boolean,
): TicketView {
  return env.store.transact((tx) => {
    const ticket = findTicket(tx, id, userId);
    const { proposal, status } = ticket;
    if (!proposal) throw new Refusal("conflict", `the ticket is ${status}, so there is no match to accept or decline.`);
    if (env.now() >= proposal.deadline) throw new Refusal("conflict", "the time to answer has run out.");
    const userIds = userId === undefined ? ticket.players.map((player) => player.user_id) : [userId];
    if (!accept || userIds.some((it) => !proposal.accepted.includes(it))) emitAnswer(env, tx, ticket, userIds, accept);
    const answered = applyEvent(
      env,
      tx,
      ticket,
      accept ? { type: "accept", userIds } : { type: "end", ending: ENDINGS.declined },
    );
    return viewFor(env, tx, answered, userId);
  });
}

/** Somebody else's ticket is reported as missing, so that ids cannot be probed. */
export function findTicket(tx: Transaction, id: string | undefined, userId: string | undefined): Saved<Ticket> {
  if (id === undefined && userId === undefined)
    throw new Refusal("invalid_argument", "an admin must give ticket_id, user_id or username.");
  const ticket = readTicket(tx, id ?? tx.get(players, userId)?.ticket_id);
  // safeguard(own-ticket): a player must not see or cancel another's ticket.
  const isAllowed = ticket && (userId === undefined || hasPlayer(ticket, userId));
  if (ticket && isAllowed) return ticket;
  const what = id === undefined ? "the player has no ticket" : "there is no such ticket";
  throw new Refusal("not_found", `${what}. Finished tickets are kept for a while only.`);
}

function viewFor(
  env: MatchmakerContext,
  tx: Transaction,
  ticket: Saved<Ticket>,
  userId: string | undefined,
): TicketView {
  const game = tx.get(games, ticket.game_id);
  if (game && userId === undefined) return ticketView(ticket, sharedView(game));
  return ticketView(
    ticket,
    game && userId !== undefined && seatOf(game, userId) ? viewerOf(env, game)(userId) : undefined,
  );
}
