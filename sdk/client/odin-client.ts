import type { Session, Socket } from "@heroiclabs/nakama-js";
import { Connection, type ConnectionOptions, closedError } from "./connection.js";
import { Games } from "./games.js";
import type { HostHandler } from "./hosting.js";
import { Invitations } from "./invitations.js";
import { type Latencies, type MeasureOptions, measureLatencies } from "./latencies.js";
import { Lobbies } from "./lobbies.js";
import { type FindGameOptions, type FollowOptions, findGame, followTicket } from "./search.js";
import type { Game, RpcId, RpcReply, RpcRequest } from "./types.js";

export interface OdinClientOptions extends ConnectionOptions {
  /** Needed for player-hosted games, which start only once their host has published. */
  onHost?: HostHandler;
}

/** Queues, games, lobbies and invitations for one signed-in player. */
export class OdinClient {
  readonly games: Games;
  readonly lobbies: Lobbies;
  readonly invitations: Invitations;
  private readonly connection: Connection;

  constructor(options: OdinClientOptions) {
    this.connection = new Connection(options);
    this.games = new Games(this.connection, options.onHost);
    this.lobbies = new Lobbies(this.connection, (game) => this.games.hint(game));
    this.invitations = new Invitations(this.connection);
  }

  /** nakama-js refreshes a session in place. Set this after the same player has signed in again. */
  get session(): Session {
    return this.connection.session;
  }

  set session(session: Session) {
    this.connection.session = session;
  }

  /** Listens to a new socket in place of the old one. A socket that merely reconnects needs no call. */
  attach(socket: Socket): void {
    this.connection.attach(socket);
  }

  /** Queues, and resolves with the game once it can be entered. Rejects with a `TicketError` if there is none. */
  findGame(options: FindGameOptions): Promise<Game> {
    let isNamed = false;
    // Only at first is the ticket's game sure to be the player's latest. They may leave it while it is being placed.
    const onGame = (game: Game): void => {
      if (isNamed) this.games.hint(game);
      else this.games.take(game);
      isNamed = true;
    };
    return findGame(this.connection, options, { onGame });
  }

  /** As `findGame`, for a ticket that is there already: a party's, a backend's, or one from before a restart. */
  followTicket(options: FollowOptions = {}): Promise<Game> {
    return followTicket(this.connection, options, { onGame: (game) => this.games.hint(game) });
  }

  /** The queues, with what each asks of a ticket and how long its wait is. */
  async listQueues(): Promise<RpcReply<"odin_queue_list">["queues"]> {
    return (await this.connection.insist("odin_queue_list", {})).queues;
  }

  /** The fleet's locations, each with its ping addresses. */
  async listLocations(): Promise<RpcReply<"odin_location_list">["locations"]> {
    return (await this.connection.insist("odin_location_list", {})).locations;
  }

  /** The round trip to each location that answers, ready to be a ticket's `latencies`. */
  async measureLatencies({ signal, ...options }: MeasureOptions = {}): Promise<Latencies> {
    signal?.throwIfAborted();
    const measuring = new AbortController();
    const abort = (): void => measuring.abort(signal?.aborted ? signal.reason : closedError());
    const stopListening = this.connection.on("close", abort);
    signal?.addEventListener("abort", abort);
    try {
      const { locations } = await this.connection.insist("odin_location_list", {}, measuring.signal);
      return await measureLatencies(locations, { ...options, signal: measuring.signal });
    } finally {
      stopListening();
      signal?.removeEventListener("abort", abort);
    }
  }

  /** Calls any of the module's RPCs once, with its types and typed errors. */
  rpc<Id extends RpcId>(id: Id, request: RpcRequest<Id>): Promise<RpcReply<Id>> {
    return this.connection.call(id, request);
  }

  /** Cancels a search, and stops all timers. The socket stays open, and the player keeps their lobby and seat. */
  close(): void {
    this.connection.close();
  }
}
