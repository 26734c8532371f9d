import type { Connection } from "./connection.js";
import { hasReason } from "./errors.js";
import { Lobby } from "./lobby.js";
import { type Fields, type NoFields, OwnFields } from "./member-fields.js";
import type { SearchOptions } from "./search.js";
import type { Game, LobbyNews, LobbyView, PlayerRequest, RpcReply, RpcRequest } from "./types.js";

export interface EntryOptions<F extends Fields> {
  /** The player's own fields. Other members' attributes of these names are read with the same types. */
  fields?: F;
  /** As in `findGame`, for when the lobby is in a queue that asks for acceptance. */
  onProposal?: SearchOptions["onProposal"];
}

type Traits = NonNullable<RpcRequest<"odin_lobby_join">["member"]>;
type Entry<
  Id extends "odin_lobby_create" | "odin_lobby_join" | "odin_lobby_find_or_create",
  F extends Fields,
> = PlayerRequest<Id> & EntryOptions<F>;

/** Finds and enters lobbies. A player is in one at most, so entering one closes the `Lobby` before it. */
export class Lobbies {
  private current: Pick<Lobby, "id" | "close"> | undefined;
  private line: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly connection: Connection,
    private readonly onGame: (game: Game) => void,
  ) {}

  find(request: PlayerRequest<"odin_lobby_find"> = {}): Promise<RpcReply<"odin_lobby_find">> {
    return this.connection.insist("odin_lobby_find", request);
  }

  create<const F extends Fields = NoFields>(entry: Entry<"odin_lobby_create", F>): Promise<Lobby<F>> {
    const { fields, onProposal, ...request } = entry;
    return this.enter(entry, (member) => this.connection.insist("odin_lobby_create", { ...request, member }));
  }

  /** By `lobby_id`, as from a search or an invitation, or by `join_code`. */
  join<const F extends Fields = NoFields>(entry: Entry<"odin_lobby_join", F>): Promise<Lobby<F>> {
    const { fields, onProposal, ...request } = entry;
    return this.enter(entry, (member) => this.connection.insist("odin_lobby_join", { ...request, member }));
  }

  findOrCreate<const F extends Fields = NoFields>(entry: Entry<"odin_lobby_find_or_create", F>): Promise<Lobby<F>> {
    const { fields, onProposal, ...request } = entry;
    return this.enter(entry, (member) => this.connection.insist("odin_lobby_find_or_create", { ...request, member }));
  }

  /** After a restart: the lobby that the player is still in, if any. Fields keep the values that it has stored. */
  async resume<const F extends Fields = NoFields>(options: EntryOptions<F> = {}): Promise<Lobby<F> | undefined> {
    try {
      return await this.enter(options, () => this.connection.insist("odin_lobby_get", {}));
    } catch (error) {
      if (hasReason(error, "not_found")) return undefined;
      throw error;
    }
  }

  /** One at a time. Of two answers that crossed, nothing would tell which lobby the player is in. */
  private enter<F extends Fields>(
    options: EntryOptions<F> & { member?: Traits },
    call: (member: Traits) => Promise<LobbyView>,
  ): Promise<Lobby<F>> {
    const entered = this.line.then(() => this.enterNow(options, call));
    this.line = entered.catch(() => undefined);
    return entered;
  }

  private async enterNow<F extends Fields>(
    { fields, onProposal, member }: EntryOptions<F> & { member?: Traits },
    call: (member: Traits) => Promise<LobbyView>,
  ): Promise<Lobby<F>> {
    const { connection, onGame } = this;
    const own = new OwnFields(fields);
    // News can overtake the answer.
    const early: LobbyNews[] = [];
    const stopCollecting = connection.on("lobby", (news) => early.push(news));
    try {
      const view = await call({ ...member, attributes: { ...member?.attributes, ...own.all() } });
      connection.requireOpen();
      this.current?.close(this.current.id === view.lobby_id ? "replaced" : "left");
      const lobby = new Lobby(view, own, { connection, onGame, onProposal });
      this.current = lobby;
      lobby.catchUp(early);
      return lobby;
    } finally {
      stopCollecting();
    }
  }
}
