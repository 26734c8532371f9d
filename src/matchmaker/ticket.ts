import type { Latencies } from "../fleet/locations.js";
import type { Collection } from "../runtime/storage/collection.js";
import { ALLOCATOR } from "../runtime/workers/names.js";
import { isoTime, type Millis } from "../util/time.js";
import type { AS_ATTRIBUTES, SentProperties } from "./properties.js";
import type { Attributes } from "./rules/index.js";

/** FlexMatch's. */
export const TICKET_STATUSES = [
  "QUEUED",
  "SEARCHING",
  "REQUIRES_ACCEPTANCE",
  "PLACING",
  "COMPLETED",
  "FAILED",
  "CANCELLED",
  "TIMED_OUT",
] as const;
export type TicketStatus = (typeof TICKET_STATUSES)[number];

export interface QueuedPlayer {
  user_id: string;
  attributes: Attributes;
  latencies: Latencies;
  username?: string;
  /** The socket that the ticket depends on: a stock ticket's, or a party member's. */
  session_id?: string;
  /** Other players see these, since `attributes` may hold what came from storage or from the studio's code. */
  sent?: SentProperties | typeof AS_ATTRIBUTES;
}

/** What a match means for one of its tickets. */
export interface Pairing {
  team: string;
  locations?: readonly string[];
  /** The running game to join, and its roster when the rules were checked. */
  backfill?: { game_id: string; roster_revision: number };
}

/** A match that waits for acceptance. Each ticket holds its own part, so that answers never contend. */
export interface Proposal extends Pairing {
  id: string;
  tickets: number;
  /** For events, which name every ticket. Absent without subscriptions, and in a match so large that it would be dear. */
  ticket_ids?: string[];
  deadline: Millis;
  accepted: string[];
}

export interface Ending {
  status: "FAILED" | "CANCELLED" | "TIMED_OUT";
  reason: string;
  message: string;
}

export interface Ticket {
  ticket_id: string;
  queue: string;
  status: TicketStatus;
  status_reason?: string;
  status_message?: string;
  started_at: Millis;
  deadline: Millis;
  players: QueuedPlayer[];
  /** It came from `addMatchmaker`, so its sockets expect a `matchmaker_matched`. */
  stock: boolean;
  /** A stock ticket that Nakama does not know, since we answered its add. */
  is_direct?: boolean;
  party_id?: string;
  /** The node that has its sockets, if it depends on any. */
  node_id?: string;
  query?: string;
  estimated_wait_seconds?: number;
  proposal?: Proposal;
  /** Its latest match. A new game has its match's id. */
  match_id?: string;
  game_id?: string;
  /** When it got its game. It is not written again, since its outcome follows from the game's: see `readTicket`. */
  matched_at?: Millis;
  /** One of its players has a seat in a player-hosted game, which a match must free. */
  leaves_hosted_game?: boolean;
  ended_at?: Millis;
  expires_at?: Millis;
}

export const tickets: Collection<Ticket> = {
  name: "odin_tickets",
  format: 2,
  required: ["status", "queue", "players"],
  keepsEnded: true,
  about: ({ status, status_reason, queue, players, started_at, game_id }) =>
    `${status === "PLACING" ? `matched into game ${game_id}` : status}${status_reason ? ` (${status_reason})` : ""}: ${players.length} in queue ${queue}, started ${isoTime(started_at)}`,
  follower: ALLOCATOR,
};

export const ENDINGS = {
  cancelled: { status: "CANCELLED", reason: "cancelled", message: "The ticket was cancelled." },
  duplicate: {
    status: "CANCELLED",
    reason: "duplicate_player",
    message: "Cancelled due to duplicate player: one of its players has a newer ticket or game.",
  },
  disconnected: { status: "CANCELLED", reason: "disconnected", message: "The player's socket closed." },
  partyChanged: { status: "CANCELLED", reason: "party_changed", message: "The party's members changed." },
  declined: { status: "CANCELLED", reason: "declined", message: "One of the ticket's players declined the match." },
  unanswered: {
    status: "CANCELLED",
    reason: "acceptance_timed_out",
    message: "One of the ticket's players did not answer in time.",
  },
  queueGone: { status: "FAILED", reason: "not_found", message: "The queue no longer exists." },
  timedOut: { status: "TIMED_OUT", reason: "timed_out", message: "No match was found in time." },
  broken: { status: "FAILED", reason: "internal", message: "The match could not be stored. Queue again." },
} as const satisfies Record<string, Ending>;

export type TicketEvent =
  | { type: "search"; estimate: number | undefined }
  | { type: "propose"; proposal: Proposal }
  | { type: "accept"; userIds: readonly string[] }
  | { type: "place"; matchId: string; gameId: string }
  /** Its game has left `PLACING`, at this time. */
  | { type: "conclude"; at: Millis; failure?: Omit<Ending, "status"> }
  | { type: "end"; ending: Ending };

export function isSearching({ status }: Ticket): boolean {
  return status === "QUEUED" || status === "SEARCHING";
}

/** Not matched for good yet, and so still the matchmaker's and still open to cancelling. */
export function isWaiting(ticket: Ticket): boolean {
  return isSearching(ticket) || ticket.status === "REQUIRES_ACCEPTANCE";
}

export function hasPlayer(ticket: Ticket, userId: string): boolean {
  return ticket.players.some((player) => player.user_id === userId);
}

export function isAccepted({ players, proposal }: Ticket): boolean {
  return players.every((player) => proposal?.accepted.includes(player.user_id));
}

/** The ticket after an event, or `undefined` if the event means nothing in the ticket's status. */
export function nextTicket(ticket: Ticket, event: TicketEvent, now: Millis, keep: Millis): Ticket | undefined {
  const { status, proposal } = ticket;
  switch (event.type) {
    case "search":
      if (status !== "QUEUED" && status !== "REQUIRES_ACCEPTANCE") return undefined;
      return {
        ...ticket,
        status: "SEARCHING",
        match_id: undefined,
        proposal: undefined,
        estimated_wait_seconds: event.estimate,
      };
    case "propose":
      return status === "SEARCHING"
        ? { ...ticket, status: "REQUIRES_ACCEPTANCE", proposal: event.proposal, match_id: event.proposal.id }
        : undefined;
    case "accept": {
      const news = event.userIds.filter((userId) => !proposal?.accepted.includes(userId));
      return proposal && news.length > 0
        ? { ...ticket, proposal: { ...proposal, accepted: [...proposal.accepted, ...news] } }
        : undefined;
    }
    case "place": {
      if (status !== "SEARCHING" && status !== "REQUIRES_ACCEPTANCE") return undefined;
      const { matchId: match_id, gameId: game_id } = event;
      const placed: Ticket = {
        ...ticket,
        status: "PLACING",
        match_id,
        game_id,
        matched_at: now,
        expires_at: now + keep,
      };
      if (proposal) delete placed.proposal;
      return placed;
    }
    case "conclude": {
      const { at: ended_at, failure } = event;
      if (status !== "PLACING") return undefined;
      const ended: Ticket = { ...ticket, status: "COMPLETED", ended_at, expires_at: ticket.expires_at ?? now + keep };
      return failure
        ? { ...ended, status: "FAILED", status_reason: failure.reason, status_message: failure.message }
        : ended;
    }
    case "end": {
      const { status: outcome, reason: status_reason, message: status_message } = event.ending;
      // Once it is matched, only its game can end it: the other players count on it.
      if (!isWaiting(ticket)) return undefined;
      const ended = { status: outcome, status_reason, status_message, ended_at: now, expires_at: now + keep };
      return { ...ticket, ...ended, proposal: undefined };
    }
  }
}
