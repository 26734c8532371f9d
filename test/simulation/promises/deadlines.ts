import { RECOVERY, TAKE_OVER_TIME } from "../world/faults.js";
import type { World } from "../world/world.js";

const LATENESS = 2500;
/** A change whose notice is lost is found this much later. */
const VERSION_CHECK_PERIOD = 2000;
/** The sweeper rests for 3 s between its rounds. */
const SWEEP_LATENESS = 7000;

/** Whatever is due must happen soon, for as long as Nakama and its database run. ODIN and servers are no excuse. */
export function checkDeadlines({ referee, clock, faults, storage, scenario }: World): void {
  const unheard = scenario.faults.some((fault) => /hints?_lost/.test(fault)) ? VERSION_CHECK_PERIOD : 0;
  const isLate = (due = Infinity, lateness = LATENESS) =>
    clock.now > Math.max(due, faults.calmSince + RECOVERY) + lateness + unheard;
  for (const role of storage.rows("odin_leases").keys()) {
    if (clock.now > Math.max(referee.workedAt.get(role) ?? 0, faults.shakenAt) + TAKE_OVER_TIME)
      referee.fail(5, `No node has taken the work of the ${role}.`);
  }
  for (const { ticket_id, status, deadline, proposal, players } of referee.ledger.liveTickets) {
    if (
      status === "SEARCHING" &&
      players.some(({ session_id = "" }) => isLate(referee.closedSockets.get(session_id)?.at))
    )
      referee.fail(4, `Ticket ${ticket_id} still searches long after its socket closed.`);
    if (status !== "PLACING" && isLate(Math.max(deadline, proposal?.deadline ?? 0), 2 * LATENESS))
      referee.fail(4, `Ticket ${ticket_id} is still ${status} after its deadline.`);
  }
  for (const { game_id, state, deadline, players, backfill } of referee.ledger.liveGames) {
    if (isLate(deadline)) referee.fail(4, `Game ${game_id} is still ${state} after its deadline.`);
    if (isLate(referee.syncs.silenceDeadline(game_id), 2 * LATENESS))
      referee.fail(4, `Game ${game_id} goes on, long after its server stopped calling.`);
    if (isLate(backfill?.deadline)) referee.fail(6, `The backfill request of game ${game_id} has not expired.`);
    // Seats wait for the first heartbeat after an outage, which may take until the heartbeat's own timeout.
    if (state === "ACTIVE" && players.some(({ until }) => isLate(until)))
      referee.fail(6, `A seat of game ${game_id} has not expired.`);
  }
  for (const name of ["odin_tickets", "odin_games"]) {
    for (const { key, value } of storage.rows(name).values()) {
      const game = referee.ledger.games.get(String(value.game_id));
      // A matched ticket stays for as long as its game.
      const due = Math.max(Number(value.expires_at ?? Infinity), game ? (game.expires_at ?? Infinity) : 0);
      if (isLate(due, SWEEP_LATENESS)) referee.fail(6, `${name}/${key} has not been swept.`);
    }
  }
  for (const { key, value } of storage.rows("odin_errands").values()) {
    if (!referee.begunJobs.has(key) && isLate(Number(key.slice(0, 14))))
      referee.fail(8, `The job ${value.kind} ${key} is held up by others.`);
  }
  for (const serverId of storage.rows("odin_claims").keys()) {
    const { claim, allocation } = referee.ledger.useOf(serverId) ?? {};
    // With ODIN's autoscaler, a hand-over waits for `allocate`.
    if (claim?.state === "handing_over" && !allocation && !referee.begunJobs.has(claim.claim_id) && isLate(claim.since))
      referee.fail(8, `The hand-over to server ${serverId} found no job runner.`);
  }
}
