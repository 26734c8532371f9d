import type { World } from "../world/world.js";

/** A worker rests for up to 5 s after an outage, and the sweeper for 3 s between its rounds. */
const RECOVERY = 6000;
const LATENESS = 2500;
const SWEEP_LATENESS = 7000;

/** Whatever is due must happen soon, for as long as Nakama and its database run. ODIN and servers are no excuse. */
export function checkDeadlines({ referee, clock, faults, storage }: World): void {
  const isLate = (due = Infinity, lateness = LATENESS) =>
    clock.now > Math.max(due, faults.calmSince + RECOVERY) + lateness;
  for (const { ticket_id, status, deadline, proposal } of referee.ledger.liveTickets) {
    if (status !== "PLACING" && isLate(Math.max(deadline, proposal?.deadline ?? 0), 2 * LATENESS))
      referee.fail(4, `Ticket ${ticket_id} is still ${status} after its deadline.`);
  }
  for (const { game_id, state, deadline, players, backfill } of referee.ledger.liveGames) {
    if (isLate(deadline)) referee.fail(4, `Game ${game_id} is still ${state} after its deadline.`);
    if (isLate(backfill?.deadline)) referee.fail(6, `The backfill request of game ${game_id} has not expired.`);
    // Seats wait for the first heartbeat after an outage, which may take until the heartbeat's own timeout.
    if (state === "ACTIVE" && players.some(({ until }) => isLate(until)))
      referee.fail(6, `A seat of game ${game_id} has not expired.`);
  }
  for (const name of ["odin_tickets_ended", "odin_games_ended"]) {
    for (const { key, value } of storage.rows(name).values())
      if (isLate(Number(value.expires_at), SWEEP_LATENESS)) referee.fail(6, `${name}/${key} has not been swept.`);
  }
  for (const { key, value } of storage.rows("odin_errands").values()) {
    if (isLate(Number(key.slice(0, 14)))) referee.fail(8, `The errand ${value.kind} ${key} is held up by others.`);
  }
}
