import { portUrls } from "../fleet/instance.js";
import type { Game } from "../game/game.js";
import type { GameView } from "../game/game-view.js";
import { players } from "../game/players.js";
import { usernamesById } from "../nakama/accounts.js";
import { messageOf } from "../util/errors.js";
import type { MatchmakerContext } from "./context.js";
import { AS_ATTRIBUTES, sentProperties } from "./properties.js";
import { type QueuedPlayer, type Ticket, tickets } from "./ticket.js";

/** What is known of one of a game's players. */
interface Known extends Partial<QueuedPlayer> {
  party_id?: string;
  /** Only for a ticket of this match. */
  stock_ticket_id?: string;
}

/** Sends each socket that holds one of these tickets the message that Nakama's own matchmaker would have sent. */
export function sendMatched(
  env: MatchmakerContext,
  game: Game,
  matched: readonly Ticket[],
  viewer: (userId: string) => GameView,
): void {
  const known = describePlayers(env, game, matched);
  const users = game.players.map(({ user_id, team }) => {
    const { session_id, username, sent: stored, attributes = {}, party_id = "" } = known.get(user_id) ?? {};
    const sent = stored === AS_ATTRIBUTES ? sentProperties(attributes) : stored;
    return {
      // Godot's SDK takes a presence with an empty field for an error, so the user id stands in for what is lacking.
      presence: { user_id, session_id: session_id || user_id, username: username || user_id },
      party_id,
      string_properties: { ...sent?.strings, team },
      numeric_properties: { ...sent?.numbers },
    };
  });
  users.forEach((user) => {
    const { user_id, session_id } = user.presence;
    const ticket = known.get(user_id)?.stock_ticket_id;
    if (ticket === undefined) return;
    const { connection_info: address, seat_token } = viewer(user_id);
    const self = {
      ...user,
      string_properties: {
        ...user.string_properties,
        game_id: game.game_id,
        ...(address && { ip_address: address.ip_address, ...portUrls(address.http_url, address.https_url) }),
        ...(address?.dns_name && { dns_name: address.dns_name }),
      },
      numeric_properties: { ...user.numeric_properties, ...(address && { port: address.port }) },
    };
    env.sockets.send(user_id, session_id, {
      matchmaker_matched: { ticket, users, self, ...(seat_token && { token: seat_token }) },
    });
  });
}

/** A match of stock tickets needs no look-up. Players who came by RPC, or before a backfill, do. */
function describePlayers(env: MatchmakerContext, game: Game, matched: readonly Ticket[]): Map<string, Known> {
  const known = new Map<string, Known>();
  const learn = (ticket: Ticket): void => {
    const { players, party_id, stock, ticket_id } = ticket;
    const stock_ticket_id = stock && matched.includes(ticket) ? ticket_id : undefined;
    players.forEach(({ user_id, session_id, username, sent, attributes }) => {
      if (!known.has(user_id))
        known.set(user_id, { session_id, username, sent, attributes, party_id, stock_ticket_id });
    });
  };
  const lacking = (isLacking: (player: Known | undefined) => boolean): string[] =>
    game.players.map(({ user_id }) => user_id).filter((userId) => isLacking(known.get(userId)));
  const fill = (userId: string, more: Known): void => void known.set(userId, { ...known.get(userId), ...more });
  matched.forEach(learn);
  if (game.players.every(({ user_id }) => known.get(user_id)?.session_id && known.get(user_id)?.username)) return known;
  try {
    const earlier = lacking((player) => !player);
    if (earlier.length > 0) ticketsInto(env, game, earlier).forEach(learn);
    for (const userId of lacking((player) => !player?.session_id)) {
      const [socket] = env.sockets.socketsOf(userId);
      if (socket) fill(userId, { session_id: socket.sessionId, username: socket.username });
    }
    const nameless = lacking((player) => !player?.username);
    for (const [userId, username] of usernamesById(env.call.nk, nameless)) fill(userId, { username });
  } catch (error) {
    // The address matters more than who the others are.
    env.log.error(`matchmaker_matched lacks some details: ${messageOf(error)}`, { game_id: game.game_id });
  }
  return known;
}

/** The tickets by which these players came into the game, as far as they are still kept. */
function ticketsInto(env: MatchmakerContext, { game_id }: Game, userIds: readonly string[]): Ticket[] {
  return env.store.transact((tx) => {
    tx.prefetch(players, userIds);
    const ticketIds = userIds.map((userId) => tx.get(players, userId)?.ticket_id);
    tx.prefetch(tickets, ticketIds);
    return ticketIds.flatMap((id) => tx.get(tickets, id) ?? []).filter((ticket) => ticket.game_id === game_id);
  });
}
