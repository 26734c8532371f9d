import type { JsonObject } from "../../src/util/json.js";
import type { Game } from "./game.js";
import type { Log } from "./log.js";
import { type OdinApi, OdinError } from "./odin.js";
import { retry } from "./retry.js";

const IDLE = {
  instance_state: "idle",
  match_id: "",
  user_ids: [],
  game_mode: "",
  map_guid: "",
  join_mode: "",
  match_json: "",
  player_count: 0,
};

/**
 * Keeps ODIN's metadata in step with this server. One write is in flight at a time, and newer news is merged over what
 * has not landed yet, so a retry always sends the present state. `claim_id` belongs to Nakama and is never written.
 */
export class Reporter {
  private pending: JsonObject | undefined;
  /** The game whose end `pending` reports. */
  private endedGameId: unknown;
  /** ODIN may show that end already: an attempt has only seemed to fail, or Nakama has written it. */
  private idleInDoubt = false;
  private sending: Promise<void> | undefined;
  private isStopping = false;

  constructor(
    private readonly odin: OdinApi,
    private readonly serviceId: number,
    private readonly log: Log,
    private readonly signal: AbortSignal,
  ) {}

  idle(endedGameId: unknown, more: JsonObject): void {
    this.sendIdle(endedGameId, more, false);
  }

  /** Looks first, and leaves an `idle` or a newer game as it is. */
  idleUnlessShown(endedGameId: string, more: JsonObject): void {
    this.sendIdle(endedGameId, more, true);
  }

  /** Nakama has written this already. Writing it again mends an `idle` that was still on its way. */
  occupied(game: Game): void {
    this.send({
      instance_state: "occupied",
      match_id: game.id,
      user_ids: game.players.map(({ userId }) => userId),
      game_mode: game.gameMode,
      map_guid: game.mapGuid,
      join_mode: game.joinMode,
    });
  }

  playerCount(count: number): void {
    this.send({ player_count: count });
  }

  /** The last report, which keeps games away from a server that is going. No `idle` follows it. */
  stopping(): Promise<void> {
    this.pending = undefined;
    this.send({ instance_state: "stopping" });
    this.isStopping = true;
    return this.settled();
  }

  /** A write has yet to land. */
  get isBusy(): boolean {
    return this.sending !== undefined;
  }

  /** Resolves when nothing is left to send, or the server has closed. */
  async settled(): Promise<void> {
    await this.sending;
  }

  private sendIdle(endedGameId: unknown, more: JsonObject, isInDoubt: boolean): void {
    this.endedGameId = endedGameId;
    this.idleInDoubt = isInDoubt;
    this.send({ ...IDLE, ...more });
  }

  private send(patch: JsonObject): void {
    if (this.isStopping) return;
    this.pending = { ...this.pending, ...patch };
    this.sending ??= this.drain();
  }

  private async drain(): Promise<void> {
    const { signal, log } = this;
    do {
      // It gives up only when the server closes, which ends the loop too.
      await retry(() => this.attempt(), { signal, log, giveUpOnMistake: false }).catch(() => undefined);
    } while (this.pending && !signal.aborted);
    this.sending = undefined;
  }

  private async attempt(): Promise<void> {
    const patch = this.pending;
    if (!patch) return;
    const isIdle = patch.instance_state === "idle";
    if (isIdle && this.idleInDoubt) {
      // If only the reply was lost, Nakama may have seen `idle` and marked the next game, whose hand-over is still to
      // come. A blind repeat would wipe that mark.
      const { metadata } = await this.odin.patch(this.serviceId, {}, this.signal);
      if (this.pending !== patch) return;
      if (holdsNewerGame(metadata, this.endedGameId) || shows(metadata, IDLE)) {
        const rest = Object.fromEntries(Object.entries(patch).filter(([key]) => !(key in IDLE)));
        this.pending = shows(metadata, rest) ? undefined : rest;
        return;
      }
    }
    this.idleInDoubt = isIdle;
    await this.odin.patch(this.serviceId, patch, this.signal).catch((error: unknown) => {
      // A server that is being removed gets a 404, and there is no time left to put any mistake right.
      if (!(this.isStopping && error instanceof OdinError && error.isMistake)) throw error;
    });
    if (this.pending === patch) this.pending = undefined;
  }
}

function holdsNewerGame({ instance_state, match_id }: JsonObject, endedGameId: unknown): boolean {
  return instance_state === "occupied" && Boolean(match_id) && match_id !== endedGameId;
}

/** ODIN may trim a string, and return an empty one as null. */
function shows(metadata: JsonObject, patch: JsonObject): boolean {
  const text = (value: unknown): string => String(value ?? "").trim();
  return Object.entries(patch).every(([key, value]) => text(metadata[key]) === text(value));
}
