import * as v from "valibot";
import { askWorker } from "../runtime/cluster/ask-worker.js";
import { ALLOCATOR } from "../runtime/workers/names.js";
import { Refusal } from "../util/errors.js";
import { isObject, tryParseJson } from "../util/json.js";
import type { MatchmakerContext } from "./context.js";
import { isSearching, TICKET_STATUSES, type TicketStatus } from "./ticket.js";
import { findTicket } from "./ticket-calls.js";

/** A searching ticket's explanation also has the search's own fields, such as `obstacles` and `next_expansion`. */
export const TicketExplanation = v.looseObject({
  ticket_id: v.string(),
  queue: v.string(),
  status: v.picklist(TICKET_STATUSES),
  summary: v.string(),
});

const WAITS: Partial<Record<TicketStatus, string>> = {
  REQUIRES_ACCEPTANCE: "It is matched, and waits for players to accept.",
  PLACING: "It is matched, and waits for a server. odin_status shows the fleet.",
};

/** Asks the matchmaker, which alone has the pool, why a ticket is still waiting. */
export function explainTicket(
  env: MatchmakerContext,
  id: string | undefined,
  userId: string | undefined,
): v.InferOutput<typeof TicketExplanation> {
  const ticket = env.store.transact((tx) => findTicket(tx, id, userId));
  const { ticket_id, queue, status } = ticket;
  if (!isSearching(ticket))
    return { ticket_id, queue, status, summary: WAITS[status] ?? ticket.status_message ?? "It has its game." };
  const answer = askWorker(env, ALLOCATOR, ticket_id);
  if (answer === undefined)
    throw new Refusal("rate_limited", "the matchmaker is busy or starting. Ask again in a moment.");
  const explanation = tryParseJson(answer);
  const summary = "The matchmaker has not taken it in yet. Ask again in a moment.";
  return { ticket_id, queue, status, summary, ...(isObject(explanation) && explanation) };
}
