import { arnOf, emit } from "../events/emit.js";
import type { Game } from "../game/game.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { type JsonObject, tryParseJson } from "../util/json.js";
import { isoTime } from "../util/time.js";
import type { MatchmakerContext } from "./context.js";
import type { RuleCount } from "./search/index.js";
import { ENDINGS, type Proposal, type Ticket, tickets } from "./ticket.js";

/** FlexMatch's eight events, in its shapes, so that handlers written for it keep working. */

const ENDING_EVENTS = {
  TIMED_OUT: { type: "MatchmakingTimedOut", reason: "TimedOut" },
  CANCELLED: { type: "MatchmakingCancelled", reason: "Cancelled" },
  FAILED: { type: "MatchmakingFailed", reason: undefined },
} as const;

/** What is known of one player of a ticket, besides their id. */
type PlayerDetail = (ticket: Ticket, userId: string) => JsonObject;

/** The counts live in the matchmaker's VM, and events also come from others. */
export function shareRuleCounts(env: MatchmakerContext, queue: string, counts: readonly RuleCount[]): void {
  const metrics = counts.map(({ rule, passed, failed }) => ({
    ruleName: rule,
    passedCount: passed,
    failedCount: failed,
  }));
  env.cache.put(`rule_counts:${queue}`, JSON.stringify(metrics));
}

/** For a ticket that has just begun to search, or has ended without a game. */
export function emitTicketChange(env: MatchmakerContext, tx: Transaction, ticket: Ticket): void {
  const { status, status_reason, status_message: message } = ticket;
  if (status === "SEARCHING") {
    // Seconds, whatever the name says: that is what FlexMatch sends.
    emitAbout(env, tx, "MatchmakingSearching", () => ({
      tickets: [ticket],
      more: { estimatedWaitMillis: ticket.estimated_wait_seconds ?? "NOT_AVAILABLE" },
    }));
  } else if (
    (status === "TIMED_OUT" || status === "CANCELLED" || status === "FAILED") &&
    status_reason !== ENDINGS.duplicate.reason
  ) {
    const { type, reason } = ENDING_EVENTS[status];
    emitAbout(env, tx, type, () => ({
      tickets: [ticket],
      more: {
        reason: reason ?? status_reason?.toUpperCase(),
        message,
        matchId: ticket.match_id,
        ruleEvaluationMetrics: metricsOf(env, ticket),
      },
    }));
  }
}

export function emitMatchFound(
  env: MatchmakerContext,
  tx: Transaction,
  matchId: string,
  members: readonly { ticket: Ticket; team: string }[],
): void {
  emitAbout(env, tx, "PotentialMatchCreated", () => {
    const first = members[0]?.ticket;
    const timeout = env.settings.queues.get(first?.queue ?? "")?.acceptance_timeout_seconds;
    const teams = new Map(members.map(({ ticket, team }) => [ticket, team]));
    return {
      tickets: [...teams.keys()],
      player: (ticket) => ({ team: teams.get(ticket) }),
      more: {
        matchId,
        acceptanceRequired: timeout !== undefined,
        acceptanceTimeout: timeout,
        ruleEvaluationMetrics: first && metricsOf(env, first),
      },
    };
  });
}

/** One player's answer. It is described before the ticket changes, since a declined ticket forgets its proposal. */
export function emitAnswer(
  env: MatchmakerContext,
  tx: Transaction,
  answering: Ticket,
  userIds: readonly string[],
  accepted: boolean,
): void {
  const { proposal } = answering;
  if (!proposal) return;
  emitAbout(env, tx, "AcceptMatch", () => ({
    tickets: ticketsOf(tx, proposal, [answering]),
    player: (ticket, userId) => ({ ...answerOf(ticket, userId), ...(userIds.includes(userId) && { accepted }) }),
    more: { matchId: proposal.id },
  }));
}

export function emitAcceptanceEnd(
  env: MatchmakerContext,
  tx: Transaction,
  proposal: Proposal,
  left: readonly Ticket[],
  acceptance: "Accepted" | "Rejected" | "TimedOut",
): void {
  emitAbout(env, tx, "AcceptMatchCompleted", () => ({
    tickets: ticketsOf(tx, proposal, left),
    player: answerOf,
    more: { matchId: proposal.id, acceptance },
  }));
}

/** A `playerSessionId` names the seat. It is not the seat's token, which no event holds. */
export function emitSuccess(
  env: MatchmakerContext,
  tx: Transaction,
  matched: readonly Ticket[],
  { game_id, server, claim, players }: Game,
): void {
  emitAbout(env, tx, "MatchmakingSucceeded", () => {
    const teams = new Map(players.map(({ user_id, team }) => [user_id, team]));
    return {
      tickets: matched,
      player: (_ticket, userId) => ({
        team: teams.get(userId),
        playerSessionId: server && `psess-${game_id}-${userId}`,
      }),
      location: server?.location,
      session: server && {
        gameSessionArn: arnOf(env, `gamesession/${claim?.server_id}/${game_id}`),
        ipAddress: server.connection_info.ip_address,
        dnsName: server.connection_info.dns_name || undefined,
        port: server.connection_info.port,
        gameSessionLocation: server.location,
        computeName: claim?.server_id,
        playerGatewayStatus: "DISABLED",
      },
      more: { matchId: matched[0]?.match_id },
    };
  });
}

interface EventSubject {
  tickets: readonly Ticket[];
  player?: PlayerDetail;
  location?: string;
  session?: JsonObject;
  more: JsonObject;
}

function emitAbout(env: MatchmakerContext, tx: Transaction, type: string, describe: () => EventSubject): void {
  if (env.settings.subscriptions.length === 0) return;
  emit(env, tx, () => {
    const { tickets: about, player, location, session, more } = describe();
    const queue = about[0]?.queue;
    const described = about.map((ticket) => ({
      ticketId: ticket.ticket_id,
      startTime: isoTime(ticket.started_at),
      players: ticket.players.map(({ user_id }) => ({ playerId: user_id, ...player?.(ticket, user_id) })),
    }));
    const gameSessionInfo = { ...session, players: described.flatMap(({ players }) => players) };
    const customEventData = env.settings.queues.get(queue ?? "")?.custom_event_data;
    return {
      isFlexMatch: true,
      type,
      queue,
      location,
      detail: { tickets: described, gameSessionInfo, customEventData, ...more },
    };
  });
}

/** All tickets of a proposal where it lists them, and otherwise those that the caller has. */
function ticketsOf(tx: Transaction, { ticket_ids }: Proposal, known: readonly Ticket[]): readonly Ticket[] {
  if (!ticket_ids) return known;
  tx.prefetch(tickets, ticket_ids);
  return ticket_ids.flatMap((id) => tx.get(tickets, id) ?? []);
}

function answerOf({ proposal, status_reason }: Ticket, userId: string): JsonObject {
  const hasDeclined = status_reason === ENDINGS.declined.reason;
  return { team: proposal?.team, accepted: hasDeclined ? false : proposal?.accepted.includes(userId) || undefined };
}

function metricsOf(env: MatchmakerContext, { queue }: Ticket): unknown {
  return tryParseJson(env.cache.text(`rule_counts:${queue}`) ?? "[]");
}
