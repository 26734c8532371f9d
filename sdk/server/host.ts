import type { WebSocket } from "ws";
import { messageOf } from "../../src/util/errors.js";
import type { Game, Player } from "./game.js";
import type { Hooks, RunningGame } from "./hooks.js";
import type { Log } from "./log.js";
import { Refusal } from "./refusal.js";
import type { Reporter } from "./reporter.js";
import type { Seat } from "./signatures.js";

/** Far more games than fit into the minutes for which a signature holds. */
const REMEMBERED_GAMES = 10_000;

export const CLOSE_CODES = { gameOver: 1000, serverStopping: 1001, replaced: 4000 } as const;

export interface HostOptions {
  readonly instanceId: string;
  readonly reporter: Pick<Reporter, "idle" | "occupied" | "playerCount">;
  readonly hooks: Hooks;
  readonly log: Log;
  readonly emptyGraceMs: number;
  readonly noShowMs: number;
}

interface Session {
  readonly game: RunningGame;
  readonly sockets: Map<string, WebSocket>;
  /** Runs while nobody is connected. */
  emptyTimer?: NodeJS.Timeout;
}

/** Holds one game at a time, and knows who is connected to it. No method waits, so none can be interleaved. */
export class GameHost {
  private session: Session | undefined;
  private readonly finished = new Set<string>();

  constructor(private readonly options: HostOptions) {}

  get game(): RunningGame | undefined {
    return this.session?.game;
  }

  get playerCount(): number {
    return this.session?.sockets.size ?? 0;
  }

  start(handedOver: Game): void {
    const { instanceId, reporter, hooks, noShowMs } = this.options;
    const { id, instanceId: meantFor = instanceId } = handedOver;
    if (meantFor !== instanceId) {
      throw new Refusal(
        409,
        `The game is meant for server ${meantFor}, and this is ${instanceId}. ` +
          `If ODIN lists this address as server ${meantFor}, ODIN_SERVICE_ID is wrong.`,
      );
    }
    // Nakama repeats a hand-over whose reply was lost.
    if (this.game?.id === id) return;
    if (this.game) throw new Refusal(409, "Another game is running here.");
    if (this.finished.has(id)) throw new Refusal(409, "That game has already finished.");

    const game = { ...handedOver, finish: (outcome: string) => this.end(session, outcome) };
    const session: Session = { game, sockets: new Map() };
    this.session = session;
    this.endIfEmpty(session, noShowMs, "no_show");
    reporter.occupied(game);
    this.call(() => hooks.onGameStarted?.(game));
  }

  finish(gameId: string, outcome: string): void {
    if (!this.session) throw new Refusal(404, "No game is running here.");
    if (this.session.game.id !== gameId) throw new Refusal(409, "That match_id is not the running game's.");
    this.end(this.session, outcome);
  }

  /** Throws unless the seat is in the running game. Call what it returns, at once, with the player's socket. */
  admit(seat: Seat): (socket: WebSocket) => void {
    const { session } = this;
    if (seat.instance_id !== this.options.instanceId) throw new Refusal(403, "The seat is on another server.");
    if (session?.game.id !== seat.game_id) throw new Refusal(403, "The seat's game is not running here.");
    const player = session.game.players.find(({ userId }) => userId === seat.sub);
    if (!player) throw new Refusal(403, "The player is not on this game's roster.");
    return (socket) => this.connect(session, player, socket);
  }

  /** Drops the game without reporting `idle`, which would draw players to a server that is going away. */
  abandon(): void {
    if (this.session) this.clear(this.session, CLOSE_CODES.serverStopping, "server stopping");
  }

  private connect(session: Session, player: Player, socket: WebSocket): void {
    const { reporter, hooks, emptyGraceMs } = this.options;
    const { game, sockets } = session;
    clearTimeout(session.emptyTimer);
    sockets.get(player.userId)?.close(CLOSE_CODES.replaced, "connected elsewhere");
    sockets.set(player.userId, socket);
    socket.on("close", () => {
      if (sockets.get(player.userId) !== socket) return;
      sockets.delete(player.userId);
      if (sockets.size === 0) this.endIfEmpty(session, emptyGraceMs, "abandoned");
      reporter.playerCount(sockets.size);
      this.call(() => hooks.onPlayerDisconnected?.(player, game));
    });
    const welcome = { game_id: game.id, user_id: player.userId, team: player.team };
    socket.send(JSON.stringify({ type: "welcome", ...welcome, seed: game.seed, turn_order: game.turnOrder }));
    reporter.playerCount(sockets.size);
    this.call(() => hooks.onPlayerConnected?.(player, socket, game));
  }

  private endIfEmpty(session: Session, afterMs: number, outcome: string): void {
    session.emptyTimer = setTimeout(() => this.end(session, outcome), afterMs);
  }

  private end(session: Session, outcome: string): void {
    if (this.session !== session) return;
    const { game } = session;
    // Cleared before ODIN hears of it: the next game can arrive the moment that `idle` shows.
    this.clear(session, CLOSE_CODES.gameOver, "game over");
    this.finished.add(game.id);
    const [oldest = ""] = this.finished;
    if (this.finished.size > REMEMBERED_GAMES) this.finished.delete(oldest);
    this.options.reporter.idle(game.id, { last_outcome: outcome });
    this.call(() => this.options.hooks.onGameEnded?.(game, outcome));
  }

  private clear(session: Session, code: number, reason: string): void {
    this.session = undefined;
    clearTimeout(session.emptyTimer);
    for (const socket of session.sockets.values()) socket.close(code, reason);
    session.sockets.clear();
  }

  private call(hook: () => unknown): void {
    new Promise((resolve) => resolve(hook())).catch((error: unknown) =>
      this.options.log.warn(`A hook failed: ${messageOf(error)}`),
    );
  }
}
