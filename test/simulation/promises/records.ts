import { RECOVERY } from "../world/faults.js";
import type { Task } from "../world/node.js";
import type { Change } from "../world/storage.js";
import type { World } from "../world/world.js";
import { type Commit, isLiveGame, isLiveTicket, isWaitingTicket, usersOf } from "./ledger.js";

/** What must hold of storage after each commit. Nothing here uses the module's own idea of what is right. */

/** How long a matchmaker may take to learn of a socket that closed on another node. */
const PRESENCE_QUERY_TIME = 3000;

export function checkClaims({ referee, odin, clock }: World, { games, uses }: Commit): void {
  const { ledger } = referee;
  for (const { game_id, claim } of ledger.liveGames) {
    const use = claim && ledger.useOf(claim.server_id);
    const held = [use?.claim, ...(use?.sync?.slots ?? [])].find((it) => it?.claim_id === claim?.claim_id);
    if (claim && !(held && "game_id" in held && held.game_id === game_id))
      referee.fail(1, `Game ${game_id} counts on server ${claim.server_id}, whose claim is not its own.`);
  }
  for (const { key, before, after } of uses) {
    const [old, claim] = [before?.claim, after.claim];
    if (claim && claim.claim_id !== old?.claim_id) {
      referee.unprovenClaims.add(key);
      if (claim.state === "handing_over" && before?.draining) referee.fail(5, `Draining server ${key} got a game.`);
    }
    const isNew = ({ claim_id }: { claim_id: string }) => !before?.sync?.slots.some((it) => it.claim_id === claim_id);
    if (after.sync?.slots.some(isNew) && (before?.draining || before?.sync?.is_stopping))
      referee.fail(5, `Server ${key} got a game while draining or stopping.`);
    if (!old || claim || old.state === "starting" || old.state === "readying") continue;
    // The longest allowed time of a game is the one stored deadline that ends a claim with no word from ODIN.
    const game = "game_id" in old ? ledger.games.get(old.game_id) : undefined;
    if (game?.reason !== "expired" && referee.unprovenClaims.has(key))
      referee.fail(2, `The claim on server ${key} ended with no answer from ODIN that is newer than it.`);
  }
  for (const { key, before, after } of games) {
    const machine = odin.machines.get(after.claim?.server_id ?? "");
    if (before?.state === after.state || !machine) continue;
    if (/^(finished|server_)/.test(after.reason ?? "") && !machine.isSync && machine.program?.gameIds.includes(key))
      referee.fail(2, `Game ${key} was ended as ${after.reason}, while server ${machine.id} is running it.`);
    if (after.reason === "expired" && clock.now < (before?.deadline ?? 0)) referee.fail(2, `${key} expired early.`);
    if (after.state === "ACTIVE" && machine.kind !== "portless" && !referee.taken.has(`${machine.id} ${key}`))
      referee.fail(4, `Game ${key} is ACTIVE on server ${machine.id}, which never took it.`);
  }
}

export function checkPlayers({ referee, faults }: World, { tickets, games }: Commit, task: Task): void {
  const { ledger } = referee;
  const waits = new Map<string, string>();
  const placing = ledger.liveGames.filter(({ state }) => state === "PLACING");
  for (const record of [...ledger.liveTickets, ...placing]) {
    const wait = record.game_id ?? ("ticket_id" in record ? record.ticket_id : "");
    for (const userId of usersOf(record)) {
      if ((waits.get(userId) ?? wait) !== wait) referee.fail(3, `${userId} waits in ${waits.get(userId)} and ${wait}.`);
      waits.set(userId, wait);
    }
  }

  const knownClosedAt = (sessionId: string) => {
    const closed = referee.closedSockets.get(sessionId);
    if (!closed) return Infinity;
    return closed.node === task.node
      ? closed.at
      : Math.max(closed.at, faults.calmSince + RECOVERY) + PRESENCE_QUERY_TIME;
  };
  const matched = tickets.filter(({ before, after }) => after.game_id !== before?.game_id);
  for (const { key, before, after } of matched) {
    if (!before || !isWaitingTicket(before)) referee.fail(3, `Ticket ${key} changed its game while ${before?.status}.`);
    // A failure that could not be stored is known to one node only: see the limits in docs/testing.md.
    if (referee.toldOver.has(key) || referee.reportedFailedOn.get(key) === task.node)
      referee.fail(4, `Ticket ${key} got a game after its player heard that it is over.`);
    const seats = ledger.games.get(after.game_id ?? "")?.players ?? [];
    const teams = new Set(usersOf(after).map((userId) => seats.find((seat) => seat.user_id === userId)?.team));
    if (teams.size > 1 || teams.has(undefined)) referee.fail(3, `The players of ticket ${key} are not in one team.`);
    if (after.players.some(({ session_id = "" }) => knownClosedAt(session_id) < task.since))
      referee.fail(4, `Ticket ${key} was matched after its socket closed.`);
  }

  for (const { key, before, after } of games) {
    const userIds = usersOf(after);
    if (new Set(userIds).size < userIds.length) referee.fail(3, `A player has two seats in game ${key}.`);
    if (userIds.length > after.max_players) referee.fail(3, `Game ${key} has more players than seats.`);
    if (task.for === "admin" || after.state === "FAILED") continue;
    for (const userId of userIds.filter((id) => !usersOf(before).includes(id))) {
      if (after.origin === "native") {
        const earlier = ledger.games.get(referee.nativeGames.get(`${task.name} ${userId}`) ?? "");
        referee.nativeGames.set(`${task.name} ${userId}`, key);
        // Only the cache knows when a wait in Nakama's own matchmaker began: see the limits in docs/testing.md.
        const wait = Number(task.name.split(" ")[1]);
        const isSameWait = referee.isNativeWait(wait, [userId]) && faults.cacheLostAt < wait;
        if (earlier && earlier.state !== "FAILED" && isSameWait)
          referee.fail(3, `${userId} got games ${earlier.game_id} and ${key} from one wait.`);
      } else if (!matched.some(({ after: ticket }) => ticket.game_id === key && usersOf(ticket).includes(userId)))
        referee.fail(3, `${userId} got a seat in game ${key} that no waiting ticket paid for.`);
    }
  }
}

export function checkOutcomes({ referee, clock, storage }: World, commit: Commit, changes: readonly Change[]): void {
  const { ledger } = referee;
  for (const { key, before, after } of commit.tickets) {
    if (before && !isLiveTicket(before)) referee.fail(4, `Ticket ${key} was changed after it was ${before.status}.`);
    if (!isLiveTicket(after) && after.status !== "COMPLETED" && !after.status_reason)
      referee.fail(4, `Ticket ${key} is ${after.status} with no reason.`);
    if (after.status === "COMPLETED" && !ledger.games.has(after.game_id ?? ""))
      referee.fail(4, `Ticket ${key} is COMPLETED with no game.`);
  }
  for (const { key, before, after } of commit.games) {
    // A game with no host stays ACTIVE, unless an admin ends it.
    const isEndedRoster = before?.state === "ACTIVE" && before.hosting === "none" && after.reason === "ended_by_admin";
    if (before && !isLiveGame(before) && !isEndedRoster)
      referee.fail(4, `Game ${key} was changed after it was ${before.state}.`);
    if ((after.state === "ENDED" || after.state === "FAILED") && !after.reason)
      referee.fail(4, `Game ${key} is ${after.state} with no reason.`);
    if (before?.state !== after.state && after.state !== "PLACING") referee.dueCallbacks.add(`${key} ${after.state}`);
  }
  for (const { ticket_id, status, game_id = "" } of ledger.liveTickets) {
    if (status === "PLACING" && ledger.games.get(game_id)?.state !== "PLACING")
      referee.fail(4, `Ticket ${ticket_id} still waits for a game that has its outcome.`);
  }
  for (const { collection, key, before, after } of changes) {
    if (after || !/^odin_(tickets|games)/.test(collection)) continue;
    const isNeeded = collection === "odin_tickets" && storage.rows("odin_games").has(String(before?.game_id));
    const isKept = Number(before?.expires_at) <= clock.now && !isNeeded;
    if (!isKept) referee.fail(4, `${collection}/${key} was deleted before its players could read its outcome.`);
  }
}
