import { release } from "../fleet/claims.js";
import { setAside } from "../fleet/reclaim.js";
import type { Feed } from "../runtime/storage/feed.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { availableSince } from "../runtime/workers/outages.js";
import { TimerWheel } from "../util/timer-wheel.js";
import type { GameContext } from "./context.js";
import { deadlinesOf, type Game, games, isLive, nextDeadline } from "./game.js";
import { closeGame } from "./lifecycle.js";
import { withoutPlayers, withUpdate } from "./roster.js";
import { saveSeats } from "./seats.js";

/** The next deadline of each live game on a server. */
export class GameDeadlines {
  private readonly timers: TimerWheel;

  constructor(
    private readonly env: GameContext,
    private readonly feed: Feed,
  ) {
    this.timers = new TimerWheel(env.now());
    feed.follow(games, (id, game) => this.noteGame(id, game));
  }

  enforce(isFleetReachable: boolean): void {
    const { env } = this;
    env.store.transactEach(this.timers.takeDue(env.now()), (tx, id) => {
      const game = tx.get(games, id);
      if (game && isLive(game)) enforceDeadlines(env, tx, game, isFleetReachable);
      // Also when nothing was due after all, so that the game's next deadline is not lost.
      tx.afterCommit(() => this.noteGame(id, this.feed.peek(games, id)));
    });
  }

  private noteGame(id: string, game: Game | undefined): void {
    const { env } = this;
    if (game?.hosting === "player") return;
    const isRunning = game?.state === "ACTIVE";
    this.timers.set(
      id,
      isRunning ? nextDeadline(game, deadlinesOf(game, env.settings.fleet, availableSince(env))) : game?.deadline,
    );
  }
}

/** Acts on whichever of a live game's deadlines have passed. */
function enforceDeadlines(env: GameContext, tx: Transaction, game: Game, isFleetReachable: boolean): void {
  const now = env.now();
  const deadlines = deadlinesOf(game, env.settings.fleet, availableSince(env));
  const { claim, game_id } = game;
  if (game.state === "PLACING") {
    // A hand-over that is under way finds the game gone, and gives its server back.
    if (now >= deadlines.game)
      closeGame(env, tx, game, isFleetReachable && !claim ? "no_capacity" : "fleet_unavailable");
  } else if (now >= deadlines.game) {
    // The server is left as it is. It says `occupied`, and so gets no game until it says otherwise.
    if (claim) release(env, tx, claim);
    closeGame(env, tx, game, "expired");
  } else if (now >= deadlines.heartbeat) {
    if (claim)
      setAside(
        env,
        tx,
        { ...claim, game_id, outcome: "heartbeat_lost" },
        "its heartbeats stopped during a game.",
        true,
      );
    closeGame(env, tx, game, "heartbeat_lost");
  } else {
    const seated = withoutPlayers(game, (seat) => now >= deadlines.seat(seat));
    const next = now >= deadlines.backfill ? withUpdate(seated, "BACKFILL_TIMED_OUT") : seated;
    if (next !== game) saveSeats(env, tx, game, next);
  }
}
