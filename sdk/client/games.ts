import type { Connection } from "./connection.js";
import { Emitter } from "./emitter.js";
import { type HostHandler, Hosting } from "./hosting.js";
import { type InviteOptions, invite } from "./invitations.js";
import { Poller } from "./poller.js";
import type { Game, Invitation, PlayerRequest } from "./types.js";

export interface GameEvents {
  /** Anything about the game changed, its roster included. */
  change: [game: Game];
  /** The game is `ACTIVE`: connect to it. */
  started: [game: Game];
  /** A player host has published a descriptor, at the start or after an election: connect to it. */
  host: [host: { user_id: string; descriptor: string }, game: Game];
  /** The game is `ENDED` or `FAILED`, and `reason` says why. */
  ended: [game: Game];
  /** The player gave up or lost their seat, or has another game, while this one went on. */
  left: [game: Game];
}

/** The player's game, however they came by it. It is asked for while it has a listener or may need a host. */
export class Games extends Emitter<GameEvents> {
  private game: Game | undefined;
  /** The game that the player was last seen to leave, so that older news cannot seat them again. */
  private departed: Game | undefined;
  /** News of a seat in another game, which no later read has confirmed or denied. */
  private unconfirmed: Game | undefined;
  /** Aborts when the player takes another seat. */
  private seat = new AbortController();
  private readonly poller: Poller;
  private readonly hosting: Hosting | undefined;

  constructor(
    private readonly connection: Connection,
    onHost: HostHandler | undefined,
  ) {
    super(connection.onError);
    this.poller = new Poller(connection, () => this.read(), connection.onError);
    this.hosting = onHost && new Hosting(connection, onHost, (game) => this.hint(game));
    connection.on("game", (game) => this.hint(game));
  }

  /** The latest that is known of the player's game. Its seat token may have expired: `get()` brings a fresh one. */
  get current(): Game | undefined {
    return this.game;
  }

  /** Reads the player's latest game, which may be over. After a restart, this finds it again. */
  async get(): Promise<Game | undefined> {
    await this.read();
    return this.game;
  }

  /** Takes a free seat in a running game, as far as its `join_mode` allows. */
  async join(request: PlayerRequest<"odin_game_join">): Promise<Game> {
    this.changeSeat();
    const isCrossed = this.watchForNews();
    const game = await this.connection.insist("odin_game_join", request);
    if (isCrossed(game)) await this.read();
    else this.take(game);
    return game;
  }

  /** Gives up the seat for good. If the player is the host, the next is elected. */
  async leave(): Promise<void> {
    const game_id = this.unconfirmed ? undefined : this.game?.game_id;
    // The player's next seat can be in the same game, so repeats stop too.
    await this.connection.insist("odin_game_leave", { game_id }, this.seat.signal);
    if (isLive(this.game)) await this.read();
  }

  /** An invitation reserves no seat. */
  invite(userId: string, options?: InviteOptions): Promise<Invitation> {
    return invite(this.connection, "odin_game_invite", userId, options);
  }

  async revoke(invitee_id: string): Promise<void> {
    await this.connection.insist("odin_game_invite", { invitee_id, revoke: true });
  }

  /** For a player host: keeps the seat, and has the next player elected. */
  async resign(): Promise<void> {
    this.hint(await this.connection.call("odin_game_host", { ...this.term(), resign: true }));
  }

  /** For a player host: ends the game for everybody. */
  async finish(outcome?: string): Promise<void> {
    this.hint(await this.connection.insist("odin_game_host", { ...this.term(), finish: true, outcome }));
  }

  /** @internal News of a game that need not be the player's latest: they keep their seat in a fleet game that they walk away from. */
  hint(game: Game): void {
    const departed = game.game_id === this.departed?.game_id ? this.departed : undefined;
    if (departed && game.revision <= departed.revision) return;
    // The revision at which the player left is not always known, so even a later one may be from before that.
    if (!departed && (!this.game || this.game.game_id === game.game_id)) this.take(game);
    else if (this.isSeated(game)) {
      this.unconfirmed = game;
      this.poller.askNow();
    }
  }

  /** @internal News of the player's latest game. */
  take(game: Game): void {
    const known = [this.game, this.departed].find((it) => it?.game_id === game.game_id);
    if (known && game.revision < known.revision) return;
    if (this.isSeated(game)) this.show(game);
    else if (known === this.game) this.depart(game);
  }

  protected override listenersChanged(): void {
    const wasRunning = this.poller.isRunning;
    this.adjust();
    if (!wasRunning && this.poller.isRunning) this.poller.askNow();
  }

  private async read(): Promise<void> {
    const { unconfirmed } = this;
    const isCrossed = this.watchForNews();
    const { game } = await this.connection.insist("odin_game_get", {});
    if (isCrossed(game)) return this.read();
    if (this.unconfirmed === unconfirmed) this.unconfirmed = undefined;
    if (game) this.take(game);
    else if (this.game) this.depart(this.game);
  }

  /** News that comes during a call may be newer than its answer, and only one game's revisions can be compared. */
  private watchForNews(): (answer: Game | null) => boolean {
    const { game, departed } = this;
    return (answer) => (this.game !== game || this.departed !== departed) && this.game?.game_id !== answer?.game_id;
  }

  private changeSeat(): void {
    this.seat.abort();
    this.seat = new AbortController();
  }

  private show(game: Game): void {
    if (this.game && this.game.game_id !== game.game_id) this.depart(this.game);
    const before = this.game;
    if (!before) this.changeSeat();
    this.game = game;
    if (this.departed?.game_id === game.game_id) this.departed = undefined;
    this.adjust();
    if (game.revision === before?.revision) return;
    this.emit("change", game);
    if (game.state === "ACTIVE" && before?.state !== "ACTIVE") this.emit("started", game);
    const { host } = game;
    const isNewHost = host?.term !== before?.host?.term || host?.descriptor !== before?.host?.descriptor;
    if (host?.descriptor !== undefined && isNewHost)
      this.emit("host", { user_id: host.user_id, descriptor: host.descriptor }, game);
    if (!isLive(game) && isLive(before)) this.emit("ended", game);
  }

  private depart(game: Game): void {
    const before = this.game;
    this.game = undefined;
    this.departed = game;
    this.adjust();
    if (isLive(before)) this.emit("left", game);
  }

  private adjust(): void {
    const mayHost = this.hosting !== undefined && this.game?.host !== undefined;
    if (this.hasListeners || mayHost) this.poller.start();
    else this.poller.stop();
    this.hosting?.review(this.game);
  }

  private isSeated({ players }: Game): boolean {
    return players.some(({ user_id }) => user_id === this.connection.userId);
  }

  private term(): { game_id?: string; term?: number } {
    return { game_id: this.game?.game_id, term: this.game?.host?.term };
  }
}

function isLive(game: Game | undefined): boolean {
  return game?.state === "PLACING" || game?.state === "ACTIVE";
}
