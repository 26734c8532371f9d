import type { Env } from "../env.js";
import type { Game } from "../game/game.js";
import type { GameView } from "../game/view.js";
import type { Ticket } from "./ticket.js";

/** Sends each socket that holds one of these tickets the message that Nakama's own matchmaker would have sent. */
export function sendMatched(
  env: Env,
  game: Game,
  tickets: readonly Ticket[],
  viewer: (userId: string) => GameView,
): void {
  const known = new Map(
    tickets.flatMap((ticket) => ticket.players.map((player) => [player.user_id, { ticket, player }] as const)),
  );
  const users = game.players.map(({ user_id, team }) => {
    const { ticket, player } = known.get(user_id) ?? {};
    return {
      presence: { user_id, session_id: player?.session_id ?? "", username: player?.username ?? "" },
      party_id: ticket?.party_id ?? "",
      string_properties: { team },
    };
  });
  for (const user of users) {
    const { user_id, session_id } = user.presence;
    const ticket = known.get(user_id)?.ticket;
    if (!ticket?.stock) continue;
    const { connection_info: address, seat_token } = viewer(user_id);
    const self = {
      ...user,
      string_properties: {
        ...user.string_properties,
        game_id: game.game_id,
        ...(address && { ip_address: address.ip_address }),
      },
      numeric_properties: address ? { port: address.port } : {},
    };
    env.sockets.send(user_id, session_id, {
      matchmaker_matched: { ticket: ticket.ticket_id, users, self, ...(seat_token && { token: seat_token }) },
    });
  }
}
