import { messageOf } from "../../../src/util/errors.js";
import { isObject } from "../../../src/util/json.js";
import type { Game } from "../game.js";
import type { GameResult } from "../hooks.js";
import type { Log } from "../log.js";
import { type GameReport, NakamaError, reasonIn, storable } from "../nakama.js";
import type { Ender, Link, Session } from "../session.js";

const LONGEST_RESULT = 65_536;

export interface Syncer {
  /** Resolves after a sync that began after this call, to whether Nakama answered it. */
  now(): Promise<boolean>;
  /** Why the last sync failed. */
  readonly failure: NakamaError | undefined;
}

/** One game, from when the server takes it until it leaves Nakama's reply, which may be after it has finished here. */
export class ListedGame implements Link {
  private finish: GameReport["finish"];
  private wantsBackfill: boolean | undefined;
  private backfills: Promise<unknown> = Promise.resolve();
  /** From the latest reply. Opening a backfill request makes no new revision, so the session does not show it. */
  private briefing: Game;
  private isListed = true;
  private onUnlisted = (): void => undefined;

  constructor(
    private readonly session: Session,
    private readonly syncer: Syncer,
    private readonly log: Log,
  ) {
    this.briefing = session.game;
  }

  get hasResult(): boolean {
    return this.finish?.result !== undefined;
  }

  report(withFinish: boolean): GameReport {
    const { session, wantsBackfill, finish } = this;
    const report = { game_id: session.game.id, ...session.presence };
    return finish ? { ...report, ...(withFinish && { finish }) } : { ...report, backfill: wantsBackfill };
  }

  update(briefing: Game): void {
    this.briefing = briefing;
    this.session.update(briefing);
  }

  /** Nakama has heard the finish, or has ended the game itself. */
  unlist(): void {
    this.isListed = false;
    this.onUnlisted();
    this.session.end("cancelled", "nakama");
  }

  dropResult(why: string): void {
    if (this.finish) this.finish = { outcome: this.finish.outcome };
    this.log.warn(`Game ${this.session.game.id} finishes without its result: ${why}`);
  }

  presenceChanged(): void {
    void this.syncer.now();
  }

  refresh(): Promise<boolean> {
    return this.syncer.now();
  }

  /** Each wish is sent until one sync has ended, so that Nakama opens one request, and hears of wishes in order. */
  backfill(stop: boolean): Promise<string | undefined> {
    const call = this.backfills.then(async () => {
      this.wantsBackfill = !stop;
      const isAnswered = await this.syncer.now();
      this.wantsBackfill = undefined;
      if (this.finish || !this.isListed) throw new NakamaError("conflict: the game is over.", "conflict");
      if (!isAnswered) throw this.syncer.failure ?? new NakamaError("The server is closing.");
      const refusal = this.briefing.handOver.backfill_refusal;
      if (typeof refusal === "string") throw new NakamaError(refusal, reasonIn(refusal));
      return this.briefing.backfillTicketId;
    });
    this.backfills = call.catch(() => undefined);
    return call;
  }

  async ended(outcome: string, _by: Ender, result?: GameResult): Promise<void> {
    if (!this.isListed) return;
    this.finish = { outcome: storable(String(outcome ?? "")) };
    try {
      if (result !== undefined) this.finish.result = copyOf(result);
    } catch (error) {
      this.dropResult(messageOf(error));
    }
    void this.syncer.now();
    await new Promise<void>((resolve) => {
      this.onUnlisted = resolve;
    });
  }
}

/** A copy, since the finish may be repeated while the game's own objects change. */
function copyOf(result: GameResult): object {
  const text = JSON.stringify(result);
  if (text.length > LONGEST_RESULT) throw new Error("it is over 64 KB as JSON.");
  const copy: unknown = JSON.parse(text);
  if (!isObject(copy)) throw new Error("it is not an object.");
  return copy;
}
