import { randomUUID } from "node:crypto";
import { messageOf } from "../../../src/util/errors.js";
import type { Game } from "../game.js";
import type { HealthCheck } from "../health.js";
import type { GameHost } from "../host.js";
import { type Identity, type NakamaClient, NakamaError } from "../nakama.js";
import { Pulse } from "../pulse.js";
import type { Runtime } from "../runtime.js";
import type { Link, Session } from "../session.js";
import { ListedGame, type Syncer } from "./listed-game.js";
import { SyncLog } from "./sync-log.js";

/** Short, since players wait for the call that takes their game. */
const GAP_MS = 5;
const FIRST_RETRY_MS = 250;
/** Below the five seconds for which Nakama waits for an idle server that is late. */
const LONGEST_RETRY_MS = 3_000;
const LONGEST_WAIT_MS = 3_600_000;

export interface SyncOptions extends Pick<Runtime, "capacity" | "log" | "signal" | "startTimeoutMs"> {
  readonly nakama: NakamaClient;
  readonly identity: Identity;
  readonly isHealthy: HealthCheck;
}

/** Tells Nakama all that this server knows, one call at a time, and makes the host run the games of the reply. */
export class SyncLoop implements Syncer {
  failure: NakamaError | undefined;
  private readonly listed = new Map<string, ListedGame>();
  private readonly pulse: Pulse;
  private readonly log: SyncLog;
  private failures = 0;
  private waitMs = 0;

  constructor(
    private readonly host: GameHost,
    private readonly options: SyncOptions,
  ) {
    this.pulse = new Pulse(() => this.sync(), { periodMs: () => this.waitMs, gapMs: GAP_MS, signal: options.signal });
    this.log = new SyncLog(options.log, options.startTimeoutMs);
  }

  now(): Promise<boolean> {
    return this.pulse.now();
  }

  link(session: Session): Link {
    const game = new ListedGame(session, this, this.options.log);
    this.listed.set(session.game.id, game);
    return game;
  }

  private async sync(): Promise<boolean> {
    const { host } = this;
    const { nakama, identity, capacity, isHealthy, signal } = this.options;
    // A server that is stopping gets no game by calling, and its players are owed the news.
    if (!host.isStopping && !(await isHealthy()))
      return this.backOff(new NakamaError("This server's health check fails."));
    const all = [...this.listed.values()];
    // One result a call: a few would pass Nakama's limit on a request's size, and a refusal would not say whose it was.
    const carrier = all.find((game) => game.hasResult);
    const games = all.map((game) => game.report(game === carrier || !game.hasResult));
    try {
      const request = { ...identity, games, capacity, stopping: host.isStopping };
      const reply = await nakama.call("odin_server_sync", request, signal);
      this.failure = undefined;
      this.failures = 0;
      this.waitMs = Math.min(reply.next_sync_ms, LONGEST_WAIT_MS);
      this.log.answered(reply.instance_id);
      const hasTaken = this.obey(reply.games);
      const hasMoreResults = all.some((game) => game !== carrier && game.hasResult);
      if (hasTaken || hasMoreResults) void this.now();
      return true;
    } catch (error) {
      if (signal.aborted) return false;
      const failure = error instanceof NakamaError ? error : new NakamaError(messageOf(error));
      // The same body would be refused for ever, and every game here would be lost with it.
      if (carrier && isAboutTheBody(failure)) carrier.dropResult(failure.message);
      else this.log.failed(failure, all.length > 0);
      return this.backOff(failure);
    }
  }

  /** Says whether it took a new game, which starts for its players once the server lists it. */
  private obey(briefings: readonly Game[]): boolean {
    const wanted = new Set(briefings.map(({ id }) => id));
    for (const [id, game] of this.listed) {
      if (wanted.has(id)) continue;
      this.listed.delete(id);
      game.unlist();
    }
    const before = this.listed.size;
    for (const briefing of briefings) {
      const known = this.listed.get(briefing.id);
      if (known) known.update(briefing);
      // A reply is never a replay, so a game that comes again is a new offer, and has a claim of its own.
      else if (this.host.hasRoom) this.host.start(briefing, randomUUID());
    }
    return this.listed.size > before;
  }

  private backOff(failure: NakamaError): false {
    this.failure = failure;
    // The random share keeps a whole fleet from coming back at the same moment.
    this.waitMs = Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS) * (0.5 + Math.random() / 2);
    return false;
  }
}

/** Nakama answers 400 to a request that is too large, and a proxy 413. */
function isAboutTheBody({ reason, status }: NakamaError): boolean {
  return reason === undefined ? status === 400 || status === 413 : reason === "invalid_argument";
}
