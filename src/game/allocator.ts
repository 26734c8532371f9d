import { applyToUse, getUse, tryClaim } from "../fleet/claims.js";
import type { GameNeeds } from "../fleet/idle-servers.js";
import type { Server } from "../fleet/server.js";
import { setPeriod } from "../fleet/sync/pacer.js";
import { SHORTEST_PERIOD } from "../fleet/sync/state.js";
import { FleetView } from "../fleet/view.js";
import type { Saved } from "../runtime/storage/collection.js";
import type { Feed } from "../runtime/storage/feed.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { messageOf } from "../util/errors.js";
import { SortedMap } from "../util/sorted-map.js";
import { type Millis, SECOND } from "../util/time.js";
import { reportOf } from "./callbacks.js";
import type { GameContext } from "./context.js";
import { type Game, games } from "./game.js";
import type { GameReport } from "./game-view.js";
import { closeGame } from "./lifecycle.js";
import { nextGame } from "./transition.js";

/** Latency policies loosen with time, so waiting games get a new look this often even when nothing has changed. */
const REVIEW_PERIOD: Millis = 250;
const REPORT_PERIOD: Millis = 2 * SECOND;
const CLAIMS_PER_TICK = 100;
const MOST_CANDIDATES = 100;

interface WaitingGame extends GameNeeds {
  gameId: string;
  position: number;
  /** Only for the studio's `chooseServer`. */
  report?: GameReport;
}

/** Claims an idle server for each game that waits for one. */
export class Allocator {
  readonly fleet: FleetView;
  readonly waiting = new SortedMap<WaitingGame>((a, b) => a.waitingSince - b.waitingSince || a.position - b.position);
  private nextReview: Millis = 0;
  /** Under a limit on ODIN requests: the time up to which earlier claims have used it up. */
  private pacedUntil: Millis = 0;
  private nextReport: Millis = 0;
  private choosingFor: Transaction | undefined;

  constructor(
    private readonly env: GameContext,
    feed: Feed,
    private readonly jobs: { readonly hasRoom: boolean },
  ) {
    this.fleet = new FleetView(env, feed, () => {
      this.nextReview = 0;
    });
    feed.follow(games, (id, game) => {
      if (game?.state !== "PLACING" || game.claim || game.hosting !== "fleet") this.waiting.delete(id);
      else {
        this.waiting.set(id, this.needsOf(game));
        this.nextReview = 0;
      }
    });
  }

  /** Claims a server in the transaction that makes the game, unless it has to wait its turn. */
  claimAtOnce(tx: Transaction, game: Saved<Game>): void {
    if (tx !== this.choosingFor) this.giveBack();
    this.choosingFor = tx;
    const now = this.env.now();
    // The studio's own code must not run in a transaction, which may be repeated.
    if (this.waiting.size > 0 || this.env.options.chooseServer || this.room(now) === 0) return;
    const serverId = this.choose(this.needsOf(game), now);
    if (serverId !== undefined) this.claim(tx, game, serverId);
  }

  /** The oldest game chooses first. One that no idle server suits is passed over, and holds up nobody. */
  claimServers(): void {
    const { env, fleet } = this;
    this.giveBack();
    if (this.waiting.size === 0) return;
    const now = env.now();
    const most = now < this.nextReview ? 0 : this.room(now);
    if (most === 0) return;
    this.nextReview = now + REVIEW_PERIOD;
    const pairs: { gameId: string; serverId: string }[] = [];
    for (const game of this.waiting.values()) {
      if (fleet.idle.size === 0 || pairs.length === most) break;
      const serverId = this.choose(game, now);
      if (serverId !== undefined) pairs.push({ gameId: game.gameId, serverId });
    }
    if (pairs.length > 0) this.nextReview = 0;
    env.store.transactEach(pairs, (tx, { gameId, serverId }) => {
      const game = tx.get(games, gameId);
      if (game?.state === "PLACING" && !game.claim) this.claim(tx, game, serverId);
    });
    this.giveBack();
  }

  report(): void {
    const now = this.env.now();
    if (now < this.nextReport) return;
    this.nextReport = now + REPORT_PERIOD;
    this.env.metrics.gauge("games_waiting", {}, this.waiting.size);
    this.fleet.report();
  }

  /** How many claims may be made now. A game that could only queue further on is better off here, in its order. */
  private room(now: Millis): number {
    const { fleet } = this;
    fleet.noteAge();
    if (fleet.idle.size === 0 || !this.jobs.hasRoom) return 0;
    this.pacedUntil = Math.max(this.pacedUntil, now - SECOND);
    return this.spacing === 0
      ? CLAIMS_PER_TICK
      : Math.max(0, Math.min(CLAIMS_PER_TICK, Math.floor((now - this.pacedUntil) / this.spacing)));
  }

  private get spacing(): Millis {
    return SECOND / (this.env.settings.fleet.api_requests_per_second ?? Infinity);
  }

  private choose(game: WaitingGame, now: Millis): string | undefined {
    const server = game.report ? this.askStudio(game, game.report, now) : this.fleet.idle.choose(game, now);
    if (!server) return undefined;
    const { id, autoscaling } = this.fleet.pacer.take(server, now, game.report !== undefined);
    const { sync } = this.fleet.useOf(id);
    this.fleet.reserve(id);
    // A sync server's game waits for no request to ODIN, unless its autoscaler has to hear of it.
    if (!sync || autoscaling) this.pacedUntil += this.spacing;
    return id;
  }

  /** A lost race is not a lack of servers: the game simply waits, and chooses again. */
  private claim(tx: Transaction, game: Game, serverId: string): void {
    const { env } = this;
    const claim = tryClaim(env, tx, serverId, { state: "handing_over", game_id: game.game_id });
    // Nobody is told of a claim.
    const claimed = claim && nextGame(game, { type: "claim", claim }, env.now(), env.settings.fleet);
    if (!claimed) return;
    tx.putPlain(games, game.game_id, claimed);
    const { sync, allocation } = getUse(tx, serverId);
    if (sync) setPeriod(env, tx, serverId, SHORTEST_PERIOD);
    if (!allocation && this.fleet.servers.get(serverId)?.autoscaling)
      applyToUse(env, tx, serverId, { type: "allocate", allocation: "wanted" });
  }

  private giveBack(): void {
    this.choosingFor = undefined;
    this.fleet.endReservations();
  }

  private needsOf(game: Saved<Game>): WaitingGame {
    const { env } = this;
    const queue = game.queue === undefined ? undefined : env.settings.queues.get(game.queue);
    return {
      gameId: game.game_id,
      position: game.position,
      report: env.options.chooseServer && reportOf(game),
      waitingSince: game.created_at,
      filter: queue?.servers,
      policy: queue?.placement,
      allowed: game.locations,
      latencies: game.players.map((seat) => seat.latencies).filter((latencies) => Object.keys(latencies).length > 0),
    };
  }

  private askStudio(waiting: WaitingGame, report: GameReport, now: Millis): Server | undefined {
    const { env } = this;
    const candidates = this.fleet.idle.candidates(waiting, now, MOST_CANDIDATES);
    if (candidates.length === 0) return undefined;
    try {
      const chosen = env.options.chooseServer?.(
        report,
        candidates.map(({ instance }) => instance),
        env.call,
      );
      const server = candidates.find(({ id }) => id === chosen?.id);
      if (chosen && !server) throw new Error("it returned a server that was not on offer");
      return server;
    } catch (error) {
      env.log.error(`chooseServer failed: ${messageOf(error)}`, { game_id: waiting.gameId });
      env.store.transact((tx) => {
        const game = tx.get(games, waiting.gameId);
        if (game?.state === "PLACING") closeGame(env, tx, game, "internal");
      });
      return undefined;
    }
  }
}
