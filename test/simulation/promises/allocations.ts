import { LONGEST_SILENCE } from "../world/autoscaler.js";
import { RECOVERY } from "../world/faults.js";
import type { Machine } from "../world/odin.js";
import type { World } from "../world/world.js";
import type { Commit } from "./ledger.js";

/** Judges what the module tells ODIN's autoscaler. */
export class Allocations {
  /** Servers whose `allocate` the module has heard acknowledged, with no `ready` since. */
  private readonly acknowledged = new Set<string>();

  constructor(private readonly world: World) {}

  /** A call is about to change a server's status. */
  onCall(machine: Machine, verb: string): void {
    const { referee, odin } = this.world;
    const { id } = machine;
    const game = this.gameOn(machine);
    if (verb !== "allocate") this.acknowledged.delete(id);
    if (verb !== "allocate" && game) referee.fail(7, `Server ${id} was marked ${verb} under game ${game}.`);
    // With no compare-and-set, only an allocation that is older than our claim can be known of.
    const { claim, sync } = referee.ledger.useOf(id) ?? {};
    const claimedAt = Math.min(...[claim ?? [], sync?.slots ?? []].flat().map(({ since }) => since));
    const takenAt = odin.autoscaler?.foreign.get(machine) ?? Infinity;
    if (verb === "allocate" && takenAt < claimedAt && claimedAt < Infinity)
      referee.fail(1, `Server ${id} was allocated, though somebody else had it.`);
  }

  onAcknowledged(serverId: string): void {
    this.acknowledged.add(serverId);
  }

  onRemoval(machine: Machine): void {
    const game = this.gameOn(machine);
    this.acknowledged.delete(machine.id);
    this.world.referee.dueStops.delete(machine.id);
    if (game && machine.autoscalingStatus === "ready" && machine.status === "running")
      this.world.referee.fail(7, `ODIN's autoscaler removed server ${machine.id} as ready, under game ${game}.`);
  }

  /** Only a fault excuses the module from sending heartbeats for a server that works, or repeated failures for an idle one. */
  onUnhealthy(machine: Machine): void {
    const { id, program, startedAt } = machine;
    const { clock, faults, referee } = this.world;
    const troubledUntil = Math.max(faults.calmSince, faults.struckAt, startedAt, program?.hangsUntil ?? Infinity);
    const isGivenUp = (referee.ledger.useOf(id)?.failures ?? 0) >= 3 && !this.gameOn(machine);
    if (clock.now > troubledUntil + RECOVERY + LONGEST_SILENCE && !isGivenUp)
      referee.fail(5, `Server ${id} works, and ODIN's autoscaler got no heartbeat for it.`);
  }

  onCommit({ games }: Commit): void {
    const { odin, referee } = this.world;
    if (!odin.autoscaler) return;
    for (const { key, before, after } of games) {
      const machine = odin.machines.get(after.claim?.server_id ?? "");
      if (!machine?.program || before?.state !== "PLACING" || after.state !== "ACTIVE") continue;
      if (!this.acknowledged.has(machine.id) || machine.autoscalingStatus === "shutdown")
        referee.fail(7, `Players heard of game ${key} while server ${machine.id} was ${machine.autoscalingStatus}.`);
    }
  }

  private gameOn({ id }: Machine): string | undefined {
    const { liveGames } = this.world.referee.ledger;
    return liveGames.find(({ state, claim }) => state === "ACTIVE" && claim?.server_id === id)?.game_id;
  }
}
