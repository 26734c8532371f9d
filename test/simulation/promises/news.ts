import type { Presence } from "../../../src/nakama/host.js";
import type { World } from "../world/world.js";
import { type Commit, isLiveTicket } from "./ledger.js";

/** A node that has just started or woken is not yet known to the others. */
const INTRODUCTION_TIME = 3000;
const LONGEST_DELAY = 3000;

/** A ticket's outcome must reach each of its players' sockets, on whichever node, unless a fault came between. */
export class News {
  private readonly owed = new Map<string, { at: number; socket: Presence }>();

  constructor(private readonly world: World) {}

  onCommit({ tickets }: Commit): void {
    for (const { key, after } of tickets) {
      if (isLiveTicket(after)) continue;
      for (const { user_id, session_id } of after.players) {
        const socket = this.socketOf(user_id);
        if (!socket) continue;
        const debt = { at: this.world.clock.now, socket };
        this.owed.set(`${user_id} ${key} ${after.status}`, debt);
        if (after.stock && after.status === "COMPLETED" && session_id === socket.sessionId)
          this.owed.set(`${user_id} ${key} matchmaker_matched`, debt);
      }
    }
  }

  onHeard(userId: string, what: string): void {
    this.owed.delete(`${userId} ${what}`);
  }

  check(): void {
    const { clock, faults, referee, nodes } = this.world;
    for (const [what, { at, socket }] of this.owed) {
      const isExcused =
        this.socketOf(socket.userId) !== socket || faults.calmSince >= at - (nodes.length > 1 ? INTRODUCTION_TIME : 0);
      if (isExcused) this.owed.delete(what);
      else if (clock.now > at + LONGEST_DELAY) referee.fail(4, `A connected player was not told: ${what}.`);
    }
  }

  private socketOf(userId: string): Presence | undefined {
    const node = this.world.players.get(userId)?.node;
    return node?.isUp ? node.process?.sockets.get(userId) : undefined;
  }
}
