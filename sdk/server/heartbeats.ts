import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../src/util/errors.js";
import type { HealthCheck } from "./health.js";
import type { Log } from "./log.js";
import { NakamaClient, NakamaError, type Reply, storable } from "./nakama.js";
import { Pulse } from "./pulse.js";
import type { Session } from "./session.js";

const GAP_MS = 20;
const FINISH_MS = 3_000;
const FINISH_TRIES = 5;

export interface HeartbeatOptions {
  readonly url: string;
  readonly token: string;
  readonly isHealthy: HealthCheck;
  readonly log: Log;
  /** The server is closing. */
  readonly signal: AbortSignal;
}

/** Keeps Nakama told who is in one game, and the game told what Nakama answers. */
export class Heartbeats {
  private readonly nakama: NakamaClient;
  private readonly pulse: Pulse;
  private readonly over = new AbortController();
  private readonly stop = (): void => this.over.abort();
  private backfills: Promise<unknown> = Promise.resolve();
  private isFirst = true;
  private trouble = "";

  constructor(
    private readonly session: Session,
    private readonly options: HeartbeatOptions,
  ) {
    const periodMs = session.game.heartbeatSeconds * 1000;
    // Nakama allows six periods of silence, so one call that hangs must not use them up.
    const timeoutMs = Math.min(Math.max(2 * periodMs, 1000), 10_000);
    this.nakama = new NakamaClient(options.url, options.token, timeoutMs);
    this.pulse = new Pulse(() => this.send(), { periodMs, gapMs: GAP_MS, signal: this.over.signal });
    options.signal.addEventListener("abort", this.stop, { signal: this.over.signal });
    void this.beat();
  }

  /** Resolves to whether Nakama answered a heartbeat that was sent after this call. */
  beat(): Promise<boolean> {
    return this.pulse.now();
  }

  /** Resolves to the id of the request that is then open. Calls reach Nakama in the order that they were made. */
  backfill(stop: boolean): Promise<string | undefined> {
    const call = this.backfills.then(async () => {
      // A seat is not free until Nakama has heard who left it.
      if (this.session.roster.left.length > 0) await this.beat();
      const reply = await this.nakama.call("odin_server_backfill", { stop }, this.over.signal);
      if (!this.obey(reply)) throw new NakamaError("conflict: the game is over.", "conflict");
      return reply.game.backfillTicketId;
    });
    this.backfills = call.catch(() => undefined);
    return call;
  }

  /** Stops beating, and tells Nakama the outcome if there is one. It soon gives up: `idle` in ODIN ends a game too. */
  async finish(outcome: string | undefined): Promise<void> {
    this.stop();
    if (outcome === undefined) return;
    const request = { outcome: storable(outcome) };
    const signal = AbortSignal.timeout(FINISH_MS);
    for (let tries = 1; !this.options.signal.aborted; tries++) {
      try {
        await this.nakama.call("odin_server_finish", request, signal);
        return;
      } catch (error) {
        if (error instanceof NakamaError && error.isDisowned) return;
        if (tries === FINISH_TRIES || signal.aborted) {
          this.options.log.warn(`Nakama was not told that the game is over. ${messageOf(error)}`);
          return;
        }
        await sleep(100 * tries);
      }
    }
  }

  private async send(): Promise<boolean> {
    const { isHealthy, log } = this.options;
    // The hand-over has just passed the check. Nakama only misses heartbeats once it has had one.
    if (!this.isFirst && !(await isHealthy())) return false;
    this.isFirst = false;
    try {
      const reply = await this.nakama.call("odin_server_heartbeat", this.session.presence, this.over.signal);
      if (this.trouble) log.info("Nakama takes heartbeats again.");
      this.trouble = "";
      this.obey(reply);
      return true;
    } catch (error) {
      if (error instanceof NakamaError && error.isDisowned) this.session.end("cancelled", "nakama");
      if (this.over.signal.aborted) return false;
      if (this.trouble !== messageOf(error)) log.warn(`A heartbeat failed, and the game goes on. ${messageOf(error)}`);
      this.trouble = messageOf(error);
      return false;
    }
  }

  /** Says whether the game goes on. */
  private obey({ state, reason, game }: Reply): boolean {
    const isOver = state === "ENDED" || state === "FAILED";
    if (isOver) this.session.end(reason ?? "cancelled", "nakama");
    else this.session.update(game);
    return !isOver;
  }
}
