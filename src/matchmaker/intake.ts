import type { Queue } from "../config/settings.js";
import type { Env } from "../env.js";
import type { Latencies } from "../fleet/locations.js";
import { requireNotBeingPlaced } from "../game/lifecycle.js";
import { updatePlayer } from "../game/players.js";
import type { Saved } from "../nakama/storage/collection.js";
import type { Transaction } from "../nakama/storage/transaction.js";
import { Refusal } from "../util/errors.js";
import { type JsonObject, own } from "../util/json.js";
import { quote, suggestName } from "../util/spelling.js";
import { SECOND } from "../util/time.js";
import { cancelOlderTickets } from "./lifecycle.js";
import { parseQuery } from "./query/index.js";
import { waitEstimate } from "./queue-stats.js";
import { checkAttributes } from "./rules/index.js";
import { readStoredAttributes } from "./stored-attributes.js";
import { type Ticket, type TicketPlayer, tickets } from "./ticket.js";

/** Where every route's tickets come in. */

export interface Applicant extends Omit<TicketPlayer, "attributes" | "latencies"> {
  attributes: JsonObject;
  latencies: Latencies;
}

export interface Application extends Pick<Ticket, "ticket_id" | "stock" | "party_id" | "query"> {
  queue: Queue;
  players: readonly Applicant[];
  /** It comes from a backend, whose attributes stand even where the queue would read them from storage. */
  isTrusted: boolean;
}

export function findQueue(env: Env, name: string): Queue {
  const { queues } = env.settings;
  const queue = queues.get(name);
  if (queue) return queue;
  const hint = queues.size === 0 ? "odin.json defines no queues." : suggestName(name, [...queues.keys()]);
  throw new Refusal("not_found", `there is no queue ${quote(name)}. ${hint}`);
}

/** A ticket that is not stored yet. Refuses at once one that could never be matched. */
export function draftTicket(
  env: Env,
  { queue, players, isTrusted, ticket_id, stock, party_id, query }: Application,
): Ticket {
  const { ruleSet } = queue;
  const userIds = players.map((player) => player.user_id);
  if (new Set(userIds).size < userIds.length) throw new Refusal("invalid_argument", "a player is in the ticket twice.");
  if (players.length > ruleSet.largestParty) {
    throw new Refusal(
      "invalid_argument",
      `the ticket has ${players.length} players, and queue ${queue.name} takes at most ${ruleSet.largestParty} together, since a party is never split.`,
    );
  }
  if (ruleSet.needsLatencies && players.some((player) => Object.keys(player.latencies).length === 0)) {
    throw new Refusal("invalid_argument", `queue ${queue.name} matches by latency, so every player needs latencies.`);
  }
  const wish = query === undefined || ["", "*"].includes(query.trim()) ? undefined : query;
  if (wish !== undefined) parseQuery(wish);

  const storedOf = readStoredAttributes(env, queue, userIds);
  const checked = players.map((player): TicketPlayer => {
    const stored = Object.entries(storedOf(player.user_id)).filter(
      ([name]) => !isTrusted || own(player.attributes, name) === undefined,
    );
    const given = Object.fromEntries([...Object.entries(player.attributes), ...stored]);
    return { ...player, attributes: checkAttributes(ruleSet, given) };
  });
  const now = env.now();
  return {
    ticket_id,
    queue: queue.name,
    status: "QUEUED",
    started_at: now,
    deadline: now + queue.request_timeout_seconds * SECOND,
    players: checked,
    stock,
    party_id,
    query: wish,
    estimated_wait_seconds: waitEstimate(env, queue.name),
  };
}

/** Stores a new ticket in place of its players' older ones. */
export function openTicket(env: Env, tx: Transaction, ticket: Ticket): Saved<Ticket> {
  const userIds = ticket.players.map((player) => player.user_id);
  requireNotBeingPlaced(tx, userIds);
  cancelOlderTickets(env, tx, userIds);
  for (const userId of userIds) updatePlayer(env, tx, userId, { ticket_id: ticket.ticket_id });
  return tx.put(tickets, ticket.ticket_id, ticket);
}
