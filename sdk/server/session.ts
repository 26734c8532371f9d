import type { WebSocket } from "ws";
import type { Game, Player } from "./game.js";
import { callHook, type GameResult, type Hooks, type RunningGame } from "./hooks.js";
import type { Log } from "./log.js";
import { Roster } from "./roster.js";

export const CLOSE_CODES = { gameOver: 1000, serverStopping: 1001, replaced: 4000, seatLost: 4001 } as const;

/** Who ended a game, and so who has yet to hear of it. `metadata` means that ODIN shows the end already. */
export type Ender = "server" | "nakama" | "metadata";

/** One game's line to whoever keeps its roster: Nakama, the metadata or a parent process. */
export interface Link {
  /** Somebody connected, dropped or left. */
  presenceChanged(): void;
  /** Asks for the roster. Resolves to whether the answer is sure to be current. */
  refresh?(): Promise<boolean>;
  backfill?(stop: boolean): Promise<string | undefined>;
  /** Never rejects. */
  ended(outcome: string, by: Ender, result?: GameResult): Promise<void>;
}

export interface SessionOptions {
  readonly hooks: Hooks;
  readonly log: Log;
  readonly emptyGraceMs: number;
  readonly noShowMs: number;
  link(session: Session): Link;
  /** Ends the game, unless it is over. */
  end(outcome: string, by: Ender, result?: GameResult): void;
}

/** One game, and who is connected to it. No method waits, so none can be interleaved. */
export class Session {
  readonly game: RunningGame;
  readonly roster: Roster;
  readonly link: Link;
  private readonly sockets = new Map<string, WebSocket>();
  /** Runs while nobody is connected. */
  private emptyTimer: NodeJS.Timeout | undefined;
  private isOver = false;

  constructor(
    handedOver: Game,
    private readonly options: SessionOptions,
  ) {
    this.roster = new Roster(handedOver);
    this.game = {
      ...handedOver,
      sockets: this.sockets,
      finish: (outcome, result) => options.end(outcome, "server", result),
      removePlayer: (userId) => this.remove(userId),
      requestBackfill: async () => (await this.backfill(false)) ?? "",
      stopBackfill: async () => void (await this.backfill(true)),
    };
    this.endIfEmpty(options.noShowMs, "no_show");
    this.link = options.link(this);
  }

  get presence(): { connected: string[]; left: string[] } {
    return { connected: [...this.sockets.keys()], left: this.roster.left };
  }

  connect(player: Player, socket: WebSocket): void {
    const { hooks, log } = this.options;
    const { game, sockets } = this;
    clearTimeout(this.emptyTimer);
    this.hangUp(player.userId, CLOSE_CODES.replaced, "connected elsewhere");
    sockets.set(player.userId, socket);
    socket.on("close", () => {
      if (sockets.get(player.userId) !== socket) return;
      sockets.delete(player.userId);
      this.afterDeparture();
      void callHook(log, () => hooks.onPlayerDisconnected?.(player, game, "dropped"));
    });
    const welcome = { game_id: game.id, user_id: player.userId, team: player.team };
    socket.send(JSON.stringify({ type: "welcome", ...welcome, seed: game.seed, turn_order: game.turnOrder }));
    this.link.presenceChanged();
    void callHook(log, () => hooks.onPlayerConnected?.(player, socket, game));
  }

  /** Takes a briefing, unless it is older than the one in force. */
  update(briefing: Game): void {
    if (!this.isOver) this.showRoster(this.roster.apply(briefing) ? briefing.lastUpdate : undefined);
  }

  end(outcome: string, by: Ender): void {
    this.options.end(outcome, by);
  }

  close(code: number, reason: string): void {
    this.isOver = true;
    clearTimeout(this.emptyTimer);
    for (const userId of [...this.sockets.keys()]) this.hangUp(userId, code, reason);
  }

  private remove(userId: string): void {
    if (this.isOver || !this.roster.find(userId)) return;
    this.roster.remove(userId);
    this.showRoster(undefined);
    if (!this.isOver) this.link.presenceChanged();
  }

  /** Brings `game` and the sockets into line with the roster, and only then tells the hooks, which may change it again. */
  private showRoster(update: Game["lastUpdate"]): void {
    const { hooks, log } = this.options;
    const { game } = this;
    const before = game.players;
    Object.assign(game, this.roster.game);
    const [joined, left] = [missingFrom(before, game.players), missingFrom(game.players, before)];
    const cutOff = left.filter(({ userId }) => this.hangUp(userId, CLOSE_CODES.seatLost, "seat lost"));
    if (cutOff.length > 0) this.afterDeparture();
    for (const player of cutOff) void callHook(log, () => hooks.onPlayerDisconnected?.(player, game, "left"));

    const { reason = "ROSTER_CHANGED", backfillTicketId } = update ?? {};
    if (this.isOver || (joined.length + left.length === 0 && reason === "ROSTER_CHANGED")) return;
    void callHook(log, () => hooks.onRosterChanged?.({ joined, left, reason, backfillTicketId }, game));
  }

  /** Says whether the player was connected. */
  private hangUp(userId: string, code: number, reason: string): boolean {
    // A client that ignores the goodbye could otherwise go on playing until ws gives up on it.
    this.sockets.get(userId)?.removeAllListeners("message").close(code, reason);
    return this.sockets.delete(userId);
  }

  private afterDeparture(): void {
    if (this.sockets.size === 0) this.endIfEmpty(this.options.emptyGraceMs, "abandoned");
    this.link.presenceChanged();
  }

  private endIfEmpty(afterMs: number, outcome: string): void {
    this.emptyTimer = setTimeout(() => this.end(outcome, "server"), afterMs);
  }

  private async backfill(stop: boolean): Promise<string | undefined> {
    if (this.isOver) throw new Error("conflict: the game is over.");
    if (this.link.backfill) return this.link.backfill(stop);
    throw new Error("Backfill needs a game that came by the control port, and Nakama's address in NAKAMA_URL.");
  }
}

function missingFrom(others: readonly Player[], players: readonly Player[]): Player[] {
  const known = new Set(others.map(({ userId }) => userId));
  return players.filter(({ userId }) => !known.has(userId));
}
