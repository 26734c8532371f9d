import { LatencyMap } from "../fleet/latencies.js";
import type { Latencies } from "../fleet/locations.js";
import { requireNotBeingPlaced } from "../game/lifecycle.js";
import { getPlayers, type PlayerRecord, playerExpiry, players as playerRecords } from "../game/players.js";
import { awaitOwnId } from "../runtime/cluster/nodes.js";
import type { Saved } from "../runtime/storage/collection.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { Refusal } from "../util/errors.js";
import { type JsonObject, own } from "../util/json.js";
import { parseArgument } from "../util/schema.js";
import { quote, suggestName } from "../util/spelling.js";
import { SECOND } from "../util/time.js";
import type { MatchmakerContext } from "./context.js";
import { emitTicketChange } from "./events.js";
import { cancelOlderTickets } from "./lifecycle.js";
import type { TicketRequest } from "./options.js";
import { requireNotPaused } from "./pause.js";
import { AS_ATTRIBUTES, sentProperties, sentWithout } from "./properties.js";
import { parseQuery } from "./query/index.js";
import { waitEstimate } from "./queue-stats.js";
import { LIMITS } from "./rules/attributes.js";
import { checkAttributes } from "./rules/index.js";
import type { Queue } from "./settings.js";
import { readStoredAttributes } from "./stored-attributes.js";
import { type QueuedPlayer, type Ticket, tickets } from "./ticket.js";

/** Where every route's tickets come in. */

export interface Applicant extends Omit<QueuedPlayer, "attributes" | "latencies"> {
  attributes: JsonObject;
  latencies: Latencies;
}

export interface Application extends Pick<Ticket, "ticket_id" | "stock" | "party_id" | "query"> {
  queue: Queue;
  players: readonly Applicant[];
  /** It comes from a backend, whose attributes stand even where the queue would read them from storage. */
  isTrusted: boolean;
}

export function findQueue(env: MatchmakerContext, name: string): Queue {
  const { queues } = env.settings;
  const queue = queues.get(name);
  if (queue) return queue;
  const hint = queues.size === 0 ? "odin.json defines no queues." : suggestName(name, [...queues.keys()]);
  throw new Refusal("not_found", `there is no queue ${quote(name)}. ${hint}`);
}

/** A ticket that is not stored yet. Refuses at once one that could never be matched. */
export function draftTicket(
  env: MatchmakerContext,
  { queue, players, isTrusted, ticket_id, stock, party_id, query }: Application,
): Ticket {
  const { ruleSet } = queue;
  const userIds = players.map((player) => player.user_id);
  if (userIds.length > 1 && new Set(userIds).size < userIds.length)
    throw new Refusal("invalid_argument", "a player is in the ticket twice.");
  if (players.length > ruleSet.largestParty) {
    throw new Refusal(
      "invalid_argument",
      `the ticket has ${players.length} players, and queue ${queue.name} takes at most ${ruleSet.largestParty} together, since a party is never split.`,
    );
  }
  const storedOf = queue.storedAttributes.size > 0 ? readStoredAttributes(env, queue, userIds) : undefined;
  const asked = players.map((player) => {
    if (!storedOf) return player;
    const { user_id, attributes, latencies } = player;
    const stored = Object.entries(storedOf(user_id)).filter(
      ([name]) => !isTrusted || own(attributes, name) === undefined,
    );
    return { user_id, latencies, attributes: { ...attributes, ...Object.fromEntries(stored) } };
  });
  // What `checkTicket` removes, such as a password, is not shown to other players either.
  const askedNames = env.options.checkTicket ? asked.map(({ attributes }) => Object.keys(attributes)) : [];
  const request = reviewed(env, { queue: queue.name, players: asked, query });
  if (ruleSet.needsLatencies && request.players.some((player) => Object.keys(player.latencies).length === 0)) {
    throw new Refusal("invalid_argument", `queue ${queue.name} matches by latency, so every player needs latencies.`);
  }
  const narrowingQuery =
    request.query === undefined || ["", "*"].includes(request.query.trim()) ? undefined : request.query;
  if (narrowingQuery !== undefined) parseQuery(narrowingQuery);
  const checked = request.players.map(({ user_id, attributes, latencies }, index) => {
    const player: QueuedPlayer = { user_id, attributes: checkAttributes(ruleSet, attributes), latencies };
    const { username, session_id, sent, attributes: given } = players[index] ?? player;
    const isAsGiven = attributes === given && Object.keys(given).length === Object.keys(player.attributes).length;
    const removed = askedNames[index]?.filter((name) => own(attributes, name) === undefined);
    // A value that storage replaces is never checked, and must not reach other players at any length.
    const shown =
      sent === AS_ATTRIBUTES && isAsGiven && !Object.values(given).includes(null)
        ? sent
        : sentWithout(sent === AS_ATTRIBUTES ? sentProperties(given, LIMITS.characters) : sent, removed);
    if (username !== undefined) player.username = username;
    if (session_id !== undefined) player.session_id = session_id;
    if (shown) player.sent = shown;
    return player;
  });
  const now = env.now();
  const ticket: Ticket = {
    ticket_id,
    queue: queue.name,
    status: "SEARCHING",
    started_at: now,
    deadline: now + queue.request_timeout_seconds * SECOND,
    players: checked,
    stock,
  };
  const estimate = waitEstimate(env, queue.name);
  if (estimate !== undefined) ticket.estimated_wait_seconds = estimate;
  if (party_id !== undefined) ticket.party_id = party_id;
  const nodeId = stock || party_id !== undefined ? awaitOwnId(env) : undefined;
  if (nodeId !== undefined) ticket.node_id = nodeId;
  if (narrowingQuery !== undefined) ticket.query = narrowingQuery;
  return ticket;
}

/** Gives its players' records. */
export function requireAdmissible(
  env: MatchmakerContext,
  tx: Transaction,
  { queue, players }: Ticket,
): (PlayerRecord | undefined)[] {
  const userIds = players.map((player) => player.user_id);
  const records = getPlayers(env, tx, userIds);
  // safeguard(not-while-placing): a player whose game is being placed would get a second one.
  requireNotBeingPlaced(tx, userIds, records);
  requireNotPaused(env, queue);
  return records;
}

/** The revisions that a ticket's first write stands for. */
const QUEUED_AND_SEARCHING = 2;

/** Stores a new ticket in place of its players' older ones. */
export function openTicket(env: MatchmakerContext, tx: Transaction, ticket: Ticket): Saved<Ticket> {
  const { ticket_id } = ticket;
  const userIds = ticket.players.map((player) => player.user_id);
  const records = requireAdmissible(env, tx, ticket);
  // safeguard(one-ticket): a player with two waiting tickets could be matched twice.
  if (records.some(Boolean)) cancelOlderTickets(env, tx, userIds);
  const expires_at = playerExpiry(env);
  userIds.forEach((userId, index) => {
    const record = records[index];
    if (record?.is_player_hosted) ticket.leaves_hosted_game = true;
    if (record) tx.put(playerRecords, userId, { ...record, ticket_id, has_ticket_game: undefined, expires_at });
    else tx.putPlain(playerRecords, userId, { ticket_id, expires_at });
  });
  emitTicketChange(env, tx, ticket);
  return tx.putPlain(tickets, ticket_id, ticket, QUEUED_AND_SEARCHING);
}

/** The ticket as the studio's `checkTicket` wants it. That may change what the players bring, but not who they are. */
function reviewed(env: MatchmakerContext, request: TicketRequest): TicketRequest {
  const { checkTicket } = env.options;
  if (!checkTicket) return request;
  const userIds = request.players.map((player) => player.user_id).join();
  const shown = {
    ...request,
    players: request.players.map(({ user_id, attributes, latencies }) => ({
      user_id,
      latencies,
      attributes: { ...attributes },
    })),
  };
  const result = checkTicket(shown, env.call) ?? shown;
  if (result.queue !== request.queue || result.players.map((player) => player.user_id).join() !== userIds) {
    throw new Error("checkTicket may not change a ticket's queue or players.");
  }
  const players = result.players.map(({ user_id, attributes, latencies }) => ({
    user_id,
    attributes,
    latencies: parseArgument(LatencyMap, latencies, ["latencies"]),
  }));
  return { ...result, players };
}

/**
 * For a stock ticket whose players were told that it failed, while storage could not say whether it holds the ticket.
 * Like the socket that the ticket depends on, this is known to one process only.
 */
export function markReportedFailed(env: MatchmakerContext, ticketId: string, queue: Queue): void {
  env.cache.put(`reported_failed:${ticketId}`, 1, Math.ceil(queue.request_timeout_seconds) + 1);
}

export function isReportedFailed(env: MatchmakerContext, { stock, ticket_id }: Ticket): boolean {
  return stock && env.cache.number(`reported_failed:${ticket_id}`) !== undefined;
}
