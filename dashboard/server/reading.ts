import { isObject } from "../../src/util/json.js";
import type { AdminCall } from "../admin-client.js";
import { type Delivery, MOST_LISTED, type Reading, type Status, type Ticket } from "../protocol.js";
import { readStatus } from "../read-status.js";

/** Each explanation takes the matchmaker from its search for a moment. */
const MOST_EXPLAINED = 3;

/** One call follows another, so that the dashboard never holds more than one of Nakama's runtimes. */
export async function takeReading(call: AdminCall): Promise<Reading> {
  const status = await readStatus(call, { servers: true });
  const { tickets, total } = await call("odin_ticket_list", { limit: MOST_LISTED });
  const games = [];
  if (status.games.placing > 0)
    games.push(...(await call("odin_game_list", { state: "PLACING", limit: MOST_LISTED })).games);
  if (status.games.active > 0)
    games.push(...(await call("odin_game_list", { state: "ACTIVE", limit: MOST_LISTED })).games);
  return {
    status,
    tickets,
    ticket_total: total,
    // A game that started between the two calls is in both lists.
    games: [...new Map(games.map((game) => [game.game_id, game])).values()],
    ...(await readDeliveries(call, status)),
    explanations: await explainLongestWaits(call, tickets),
    time: Date.now(),
  };
}

async function readDeliveries(
  call: AdminCall,
  { subscriptions }: Status,
): Promise<Pick<Reading, "deliveries" | "has_more_deliveries">> {
  if (subscriptions.length === 0) return { deliveries: [], has_more_deliveries: false };
  const page = await call("odin_event_list", { limit: MOST_LISTED });
  const deliveries = page.deliveries
    .filter(({ status, attempts }) => status === "failed" || attempts > 0)
    .map(({ event, ...delivery }): Delivery => {
      const type = isObject(event.detail) && event.detail.type;
      return { ...delivery, type: typeof type === "string" ? type : "event" };
    });
  return { deliveries, has_more_deliveries: page.cursor !== "" };
}

async function explainLongestWaits(call: AdminCall, oldestFirst: readonly Ticket[]): Promise<Reading["explanations"]> {
  const oldest = new Map<string, string>();
  for (const { queue, status, ticket_id } of oldestFirst) {
    if ((status === "QUEUED" || status === "SEARCHING") && !oldest.has(queue)) oldest.set(queue, ticket_id);
  }
  const explanations = [];
  for (const [queue, ticket_id] of [...oldest].slice(0, MOST_EXPLAINED)) {
    // A busy matchmaker refuses to explain, and the rest of the reading is good without it.
    const reply = await call("odin_ticket_explain", { ticket_id }).catch(() => undefined);
    if (reply?.status === "QUEUED" || reply?.status === "SEARCHING")
      explanations.push({ queue, summary: reply.summary });
  }
  return explanations;
}
