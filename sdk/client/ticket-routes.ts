import type { Connection } from "./connection.js";
import { isPassing, OdinError, toOdinError } from "./errors.js";
import type { PlayerRequest, Ticket } from "./types.js";

/** What a player queues with: `queue`, and perhaps `attributes`, `latencies`, `party_id` and `query`. */
export type TicketOrder = PlayerRequest<"odin_ticket_start", "players" | "ticket_id">;

export interface OpenedTicket {
  id: string;
  /** Absent on the stock route, where Nakama answers before the module has the ticket. */
  ticket?: Ticket;
  /** Clears up once the search is over. It never rejects. */
  release?(): Promise<void>;
}

/** The id is chosen here, so that a start whose answer was lost can be repeated. */
export async function startByRpc(connection: Connection, order: TicketOrder): Promise<OpenedTicket> {
  // crypto.randomUUID is missing on pages served over plain HTTP.
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  const id = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  try {
    return { id, ticket: await connection.insist("odin_ticket_start", { ...order, ticket_id: id }) };
  } catch (error) {
    if (isPassing(error) || connection.isClosed) connection.callAndForget("odin_ticket_cancel", { ticket_id: id });
    throw error;
  }
}

/** Nakama wants sizes, and the queue's rule set overrules them. */
const ANY_SIZE = 2;

export async function startOnSocket(connection: Connection, order: TicketOrder): Promise<OpenedTicket> {
  const { socket } = connection;
  if (!socket) throw new OdinError("invalid_argument", 'route "stock" needs a socket. Give OdinClient one.');
  const { party_id, query = "*" } = order;
  const { strings, numbers } = propertiesOf(order);
  const adding =
    party_id === undefined
      ? socket.addMatchmaker(query, ANY_SIZE, ANY_SIZE, strings, numbers)
      : socket.addMatchmakerParty(party_id, query, ANY_SIZE, ANY_SIZE, strings, numbers);
  const { ticket: id } = await adding.catch(async (cause) => {
    throw await toOdinError("addMatchmaker", cause);
  });
  // Only its client can remove a stock ticket, and a socket holds three. If the socket has closed, it is gone already.
  const release = (): Promise<void> =>
    (party_id === undefined ? socket.removeMatchmaker(id) : socket.removeMatchmakerParty(party_id, id)).catch(
      () => undefined,
    );
  return { id, release };
}

/** Nakama closes a socket that sends a message of more than 4,096 bytes, or a number that JSON cannot hold. */
const MOST_PROPERTY_BYTES = 3800;

function propertiesOf(order: TicketOrder): { strings: Record<string, string>; numbers: Record<string, number> } {
  const latencies = Object.entries(order.latencies ?? {}).map(([place, ms]) => [`latency_${place}`, ms] as const);
  const strings = new Map<string, string>();
  const numbers = new Map<string, number>();
  for (const [name, value] of [...Object.entries(order.attributes ?? {}), ...latencies]) {
    if (value === undefined || value === null) continue;
    if (typeof value !== "number") strings.set(name, typeof value === "string" ? value : JSON.stringify(value));
    else if (Number.isFinite(value)) numbers.set(name, value);
    else throw new OdinError("invalid_argument", `${name} is ${value}, and must be a finite number.`);
  }
  const properties = {
    strings: { ...Object.fromEntries(strings), queue: order.queue },
    numbers: Object.fromEntries(numbers),
  };
  const bytes = new TextEncoder().encode(JSON.stringify([properties, order.query])).length;
  if (bytes <= MOST_PROPERTY_BYTES) return properties;
  throw new OdinError(
    "invalid_argument",
    `the ticket has ${bytes} bytes, and route "stock" takes ${MOST_PROPERTY_BYTES}. Use route "rpc".`,
  );
}
