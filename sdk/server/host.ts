import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { WebSocket } from "ws";
import type { Game, Player } from "./game.js";
import { callHook, type GameResult, type RunningGame } from "./hooks.js";
import { Refusal, TooLate } from "./refusal.js";
import { CLOSE_CODES, type Ender, Session, type SessionOptions } from "./session.js";
import type { Seat } from "./signatures.js";
import { within } from "./waiting.js";

/** Far more than fit into the minutes for which a signature holds. A game takes two. */
const REMEMBERED_KEYS = 20_000;
const CONNECTING_HOOK_MS = 5_000;

type Phase = "starting" | "open" | "stopping";

export interface HostOptions extends Omit<SessionOptions, "end"> {
  /** Absent where Nakama itself checks which server a game or a seat is for. */
  readonly instanceId?: string;
  /** How many games it holds at a time. Default 1. */
  readonly slots?: number;
  readonly rosterWaitMs: number;
  /** For a server that has to fetch its games, since its players can then be the first to arrive. */
  lookForGame?(): unknown;
}

/** Holds the running games, and decides who may enter them. */
export class GameHost {
  private readonly sessions = new Map<string, Session>();
  /** The ids of the games that have started here, and a hash of each with its claim. */
  private readonly seen = new Set<string>();
  private stage: Phase = "starting";
  private readonly endings = new Set<Promise<unknown>>();

  constructor(private readonly options: HostOptions) {}

  get game(): RunningGame | undefined {
    return this.games[0];
  }

  /** Oldest first. */
  get games(): RunningGame[] {
    return [...this.sessions.values()].map(({ game }) => game);
  }

  /** Resolves once the end of each game that is over has been reported, and its hook has returned. */
  get ending(): Promise<unknown> {
    return Promise.all(this.endings);
  }

  get hasRoom(): boolean {
    return this.phase === "open" && this.sessions.size < (this.options.slots ?? 1);
  }

  get phase(): Phase {
    return this.stage;
  }

  get isStopping(): boolean {
    return this.phase === "stopping";
  }

  open(): void {
    if (this.phase === "starting") this.stage = "open";
  }

  /** Takes no more games. Those that run go on. */
  stopTakingGames(): void {
    this.stage = "stopping";
  }

  /**
   * Nakama may take a game back and later give it to the same server again. `claim` is whatever tells that from a
   * replay or a stale read: the game's Nakama token, or `claim_id`.
   */
  hasSeen(gameId: string, claim: string | undefined): boolean {
    return this.seen.has(keyOf(gameId, claim));
  }

  start(handedOver: Game, claim: string | undefined = handedOver.nakamaToken): void {
    const { instanceId, hooks, log } = this.options;
    const { id, instanceId: meantFor = instanceId } = handedOver;
    if (instanceId !== undefined && meantFor !== instanceId) {
      throw new Refusal(
        409,
        `The game is meant for server ${meantFor}, and this is ${instanceId}. ` +
          `If ODIN lists this address as server ${meantFor}, ODIN_SERVICE_ID is wrong.`,
      );
    }
    // Nakama repeats a hand-over whose reply was lost.
    if (this.sessions.has(id)) {
      this.remember(id, claim);
      return;
    }
    if (this.phase !== "open") throw new Refusal(503, `This server is ${this.phase}.`);
    if (!this.hasRoom) throw new Refusal(409, "Another game is running here.");
    if (this.hasSeen(id, claim)) throw new Refusal(409, "That game has already finished.");

    this.remember(id, claim);
    const session: Session = new Session(handedOver, {
      ...this.options,
      end: (outcome, by, result) => this.end(session, outcome, by, result),
    });
    this.sessions.set(id, session);
    void callHook(log, () => hooks.onGameStarted?.(session.game));
  }

  update(briefing: Game): void {
    // To Nakama a 404 means that there is no such route, and it would write the roster into the metadata.
    this.running(briefing.id, 409).update(briefing);
  }

  finish(gameId: string, outcome: string, by: Ender): void {
    this.running(gameId, 404).end(outcome, by);
  }

  /** The slow half of an admission: waits for news of an unknown seat, then asks the game. Throws a refusal. */
  async vet(seat: Seat): Promise<void> {
    const { hooks, log, instanceId = seat.instance_id } = this.options;
    if (seat.instance_id !== instanceId) throw new Refusal(403, "The seat is on another server.");
    if (this.mayBeNews(seat)) await this.awaitNews(seat);
    const { session, player } = this.seated(seat);
    if (!hooks.onPlayerConnecting) return;
    const asked = callHook(log, () => hooks.onPlayerConnecting?.(player, session.game));
    const answer = await within(CONNECTING_HOOK_MS, asked);
    if (answer !== true) throw new Refusal(403, answer || "The game refused this player.");
  }

  /** Throws unless the seat is still in the running game. Call what it returns, at once, with the player's socket. */
  admit(seat: Seat): (socket: WebSocket) => void {
    const { session, player } = this.seated(seat);
    return (socket) => session.connect(player, socket);
  }

  /** Drops the games and tells nobody but their players. */
  abandon(): void {
    this.stopTakingGames();
    for (const session of this.sessions.values()) session.close(CLOSE_CODES.serverStopping, "server stopping");
    this.sessions.clear();
  }

  private running(gameId: string, statusWhenIdle: 404 | 409): Session {
    const session = this.sessions.get(gameId);
    if (session) return session;
    const isBusy = this.sessions.size > 0;
    const status = isBusy ? 409 : statusWhenIdle;
    if (this.seen.has(gameId)) throw new TooLate(status, "That game has already finished.");
    throw new Refusal(status, isBusy ? "That match_id is not the running game's." : "No game is running here.");
  }

  private seated(seat: Seat): { session: Session; player: Player } {
    const session = this.sessions.get(seat.game_id);
    if (!session) throw new Refusal(403, "The seat's game is not running here.");
    const player = session.roster.find(seat.sub);
    if (!player) throw new Refusal(403, "The player is not on this game's roster.");
    return { session, player };
  }

  /** A player can be quicker than the message that announces them. */
  private mayBeNews({ game_id, sub }: Seat): boolean {
    const session = this.sessions.get(game_id);
    if (!session) return this.options.lookForGame !== undefined && !this.isStopping;
    return !session.roster.find(sub) && !session.roster.left.includes(sub);
  }

  private async awaitNews(seat: Seat): Promise<void> {
    const deadline = Date.now() + this.options.rosterWaitMs;
    let isSure = false;
    this.options.lookForGame?.();
    void this.sessions
      .get(seat.game_id)
      ?.link.refresh?.()
      .then((sure) => {
        isSure = sure;
      });
    while (!isSure && this.mayBeNews(seat) && Date.now() < deadline) await sleep(10);
  }

  private end(session: Session, outcome: string, by: Ender, result: GameResult | undefined): void {
    if (this.sessions.get(session.game.id) !== session) return;
    const { hooks, log } = this.options;
    // Cleared before anybody hears of it: the next game can arrive the moment that `idle` shows.
    this.sessions.delete(session.game.id);
    if (this.isStopping) session.close(CLOSE_CODES.serverStopping, "server stopping");
    else session.close(CLOSE_CODES.gameOver, "game over");
    const reported = session.link.ended(outcome, by, result);
    const ending = Promise.all([reported, callHook(log, () => hooks.onGameEnded?.(session.game, outcome))]);
    this.endings.add(ending);
    void ending.then(() => this.endings.delete(ending));
  }

  private remember(gameId: string, claim: string | undefined): void {
    this.seen.add(gameId).add(keyOf(gameId, claim));
    for (const oldest of this.seen) {
      if (this.seen.size <= REMEMBERED_KEYS) break;
      this.seen.delete(oldest);
    }
  }
}

function keyOf(gameId: string, claim: string | undefined): string {
  return claim === undefined ? gameId : createHash("sha256").update(`${gameId} ${claim}`).digest("base64");
}
