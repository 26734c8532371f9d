import { splitId } from "../ids.js";
import { Presence } from "../protocol/envelope.js";
import { flag, int, long, message, nullable, text } from "../protocol/fields.js";
import type { Server } from "../server.js";
import type { Party } from "./parties.js";
import { badInput, type Route, type Routes, route } from "./route.js";
import type { Session } from "./session.js";
import { PARTY_STREAM } from "./streams.js";

const LARGEST_PARTY = 256;
const AboutParty = message({ party_id: text });
const AboutPlayer = message({ party_id: text, presence: nullable(Presence) });

export function partyRoutes({ parties, streams }: Server): Routes {
  const isMember = (party: Party, session: Session): boolean => streams.members(party.stream).includes(session);
  const isFull = (party: Party): boolean => streams.members(party.stream).length >= party.maxSize;

  /** Something that the leader does to another player. `act` returns why it cannot be done, if so. */
  function leaderRoute(failure: string, act: (party: Party, player: Session) => string | undefined): Route {
    return route(AboutPlayer, ({ party_id, presence }, session) => {
      if (!presence?.user_id || !presence.session_id || !presence.username) throw badInput("Invalid presence");
      const party = parties.ledBy(session, party_id, failure);
      const player = streams.sessions.get(presence.session_id);
      const problem = player ? act(party, player) : "party member not found";
      if (problem) throw badInput(`${failure}: ${problem}`);
      return {};
    });
  }

  return {
    party_create: route(message({ open: flag, max_size: int }), ({ open, max_size }, session) => {
      if (max_size < 0 || max_size > LARGEST_PARTY)
        throw badInput(`Invalid party max size, must be 1-${LARGEST_PARTY}`);
      return parties.describe(parties.create(session, open, max_size), session);
    }),

    party_join: route(AboutParty, ({ party_id }, session) => {
      const failure = "Error joining party";
      const party = parties.find(party_id, failure);
      if (isFull(party)) throw badInput(`${failure}: party full`);
      if (party.open) {
        parties.admit(party, session);
      } else {
        party.requests.add(session);
        party.leader.send({ party_join_request: { party_id, presences: [session.wirePresence] } });
      }
      return {};
    }),

    party_leave: route(AboutParty, ({ party_id }, session) => {
      const parts = splitId(party_id);
      if (!parts) throw badInput("Invalid party ID");
      streams.leave({ mode: PARTY_STREAM, ...parts }, session);
      return {};
    }),

    party_close: route(AboutParty, ({ party_id }, session) => {
      parties.close(parties.ledBy(session, party_id, "Error closing party"));
      return {};
    }),

    party_accept: leaderRoute("Error accepting party join request", (party, player) => {
      if (isFull(party)) return "party full";
      if (!party.requests.delete(player)) return "party join request not found";
      parties.admit(party, player);
      return undefined;
    }),

    party_promote: leaderRoute("Error promoting new party leader", (party, player) => {
      if (!isMember(party, player)) return "party member not found";
      parties.promote(party, player);
      return undefined;
    }),

    party_remove: leaderRoute("Error removing party member or join request", (party, player) => {
      if (player === party.leader) return "party cannot remove self";
      if (party.requests.delete(player)) return undefined;
      if (!isMember(party, player)) return "party member not found";
      streams.leave(party.stream, player);
      player.send({ party_close: { party_id: party.id } });
      return undefined;
    }),

    party_data_send: route(message({ party_id: text, op_code: long, data: text }), (sent, session) => {
      const failure = "Error sending party data";
      const party = parties.find(sent.party_id, failure);
      if (!isMember(party, session)) throw badInput(`${failure}: party member not found`);
      for (const member of streams.members(party.stream)) {
        if (member !== session) member.send({ party_data: { ...sent, presence: session.wirePresence } });
      }
      return {};
    }),
  };
}
