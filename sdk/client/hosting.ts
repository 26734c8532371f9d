import type { Connection } from "./connection.js";
import { hasReason } from "./errors.js";
import type { Game } from "./types.js";

/**
 * Opens the game on this player's machine, and gives the descriptor by which the others reach it. `signal` aborts when
 * the player is no longer the host. If it throws, the player resigns and the next is elected.
 */
export type HostHandler = (game: Game, context: { signal: AbortSignal }) => string | Promise<string>;

/** Runs the game's `onHost` once for each term in which the player is the host. */
export class Hosting {
  private office: { game_id: string; term: number; tenure: AbortController } | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly onHost: HostHandler,
    private readonly onGame: (game: Game) => void,
  ) {
    connection.on("close", () => this.review(undefined));
  }

  /** A descriptor from before a restart leads nowhere, so a term that is new to this client is served anew. */
  review(game: Game | undefined): void {
    const term = game?.host?.user_id === this.connection.userId ? game.host.term : undefined;
    if (this.office && this.office.game_id === game?.game_id && this.office.term === term) return;
    this.office?.tenure.abort();
    this.office = undefined;
    if (!game || term === undefined || this.connection.isClosed) return;
    this.office = { game_id: game.game_id, term, tenure: new AbortController() };
    this.serve(game, term, this.office.tenure.signal).catch(this.connection.onError);
  }

  private async serve(game: Game, term: number, signal: AbortSignal): Promise<void> {
    const act = async (action: { descriptor: string } | { resign: true }): Promise<void> => {
      if (signal.aborted) return;
      try {
        this.onGame(await this.connection.insist("odin_game_host", { game_id: game.game_id, term, ...action }, signal));
      } catch (error) {
        // These mean that the term is over, of which news is on its way.
        if (!hasReason(error, "conflict", "permission_denied", "not_found")) throw error;
      }
    };
    try {
      await act({ descriptor: await this.onHost(game, { signal }) });
    } catch (error) {
      if (!signal.aborted) this.connection.onError(error);
      await act({ resign: true });
    }
  }
}
