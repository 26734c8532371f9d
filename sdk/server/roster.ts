import type { Game, Player } from "./game.js";

/** Who has a seat: the latest briefing, less those whom this server has removed and Nakama still lists. */
export class Roster {
  /** Each with the revision that was current at the removal. */
  private readonly removed = new Map<string, number>();

  constructor(private briefing: Game) {}

  get game(): Game {
    const { players, teams, turnOrder } = this.briefing;
    const stays = (userId: string): boolean => !this.removed.has(userId);
    return {
      ...this.briefing,
      players: players.filter(({ userId }) => stays(userId)),
      teams: Object.fromEntries(Object.entries(teams).map(([name, members]) => [name, members.filter(stays)])),
      turnOrder: turnOrder.filter(stays),
    };
  }

  /** The removals that no briefing has confirmed. */
  get left(): string[] {
    return [...this.removed.keys()];
  }

  find(userId: string): Player | undefined {
    return this.removed.has(userId) ? undefined : seatIn(this.briefing, userId);
  }

  remove(userId: string): void {
    if (this.find(userId)) this.removed.set(userId, this.briefing.revision);
  }

  /** Says whether the briefing was news. Updates and replies travel apart, so either can overtake the other. */
  apply(briefing: Game): boolean {
    // Even an overtaken briefing confirms a removal. If a later one lists the player again, that is a new seat.
    for (const [userId, revision] of this.removed) {
      if (briefing.revision > revision && !seatIn(briefing, userId)) this.removed.delete(userId);
    }
    if (briefing.revision <= this.briefing.revision) return false;
    const { nakamaToken, nakamaUrl, heartbeatSeconds, handOver } = this.briefing;
    this.briefing = { ...briefing, nakamaToken, nakamaUrl, heartbeatSeconds, handOver };
    return true;
  }
}

function seatIn({ players }: Game, userId: string): Player | undefined {
  return players.find((player) => player.userId === userId);
}
