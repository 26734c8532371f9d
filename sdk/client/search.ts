import { type Connection, closedError } from "./connection.js";
import { hasReason, OdinError, TicketError } from "./errors.js";
import { Poller } from "./poller.js";
import { type OpenedTicket, startByRpc, startOnSocket, type TicketOrder } from "./ticket-routes.js";
import type { Game, Ticket } from "./types.js";

export interface SearchOptions {
  /** Hears the ticket at first, and then whenever its status changes. */
  onStatus?: (ticket: Ticket) => void;
  /**
   * In a queue that asks for acceptance: whether the player takes this match. `signal` aborts when the match is no
   * longer on offer, which is the time to close a dialog. If it throws, the search is cancelled.
   * Default: accept at once.
   */
  onProposal?: (ticket: Ticket, context: { signal: AbortSignal }) => boolean | Promise<boolean>;
  /** Cancels the ticket, and rejects with the signal's reason. A ticket that is matched already goes on to its game. */
  signal?: AbortSignal;
}

export interface FindGameOptions extends TicketOrder, SearchOptions {
  /** `"rpc"`, the default, is faster and outlives the socket. `"stock"` goes through `addMatchmaker`. */
  route?: "rpc" | "stock";
}

export interface FollowOptions extends SearchOptions {
  /** Default: the player's latest. */
  ticket_id?: string;
}

/** How long a stock ticket may take to be stored: as long as Nakama gives a call. */
const ARRIVAL_MS = 10_000;

export interface Follower {
  /** Hears every game that the ticket names, also one that is still being placed. */
  onGame(game: Game): void;
  /** Stops following, and leaves the ticket as it is. */
  detach?: AbortSignal;
}

export async function findGame(connection: Connection, options: FindGameOptions, follower: Follower): Promise<Game> {
  const { route = "rpc", onStatus, onProposal, signal, ...order } = options;
  if (route !== "rpc" && route !== "stock")
    throw new OdinError("invalid_argument", `route must be "rpc" or "stock", not ${JSON.stringify(route)}.`);
  const start = route === "rpc" ? startByRpc : startOnSocket;
  return follow(connection, () => start(connection, order), options, follower);
}

export function followTicket(connection: Connection, options: FollowOptions, follower: Follower): Promise<Game> {
  const open = async (): Promise<OpenedTicket> => {
    const ticket = await connection.insist("odin_ticket_get", { ticket_id: options.ticket_id });
    return { id: ticket.ticket_id, ticket };
  };
  return follow(connection, open, options, follower);
}

async function follow(
  connection: Connection,
  open: () => Promise<OpenedTicket>,
  options: SearchOptions,
  follower: Follower,
): Promise<Game> {
  options.signal?.throwIfAborted();
  connection.requireOpen();
  // News of a ticket can overtake the answer that names it.
  const early: Ticket[] = [];
  const stopCollecting = connection.on("ticket", (ticket) => early.push(ticket));
  const opened = await open().finally(stopCollecting);
  try {
    return await new Promise<Game>((resolve, reject) =>
      new Search(connection, opened, options, { ...follower, resolve, reject }).begin(early),
    );
  } finally {
    // The socket keeps the order, so a next ticket cannot overtake this, and nobody need wait for it.
    opened.release?.();
  }
}

class Search {
  private latest: Ticket | undefined;
  private proposal: { deadline: string; offer: AbortController } | undefined;
  /** Set once the search is being given up, with what to reject with. */
  private quitting: { error: unknown } | undefined;
  private isCancelling = false;
  private isOver = false;
  private readonly startedAt = Date.now();
  private readonly poller: Poller;
  private readonly cleanUps: (() => void)[] = [];

  constructor(
    private readonly connection: Connection,
    private readonly opened: OpenedTicket,
    private readonly options: SearchOptions,
    private readonly outcome: Follower & { resolve(game: Game): void; reject(error: unknown): void },
  ) {
    this.poller = new Poller(
      connection,
      () => this.read(),
      (error) => this.fail(error),
    );
  }

  begin(early: readonly Ticket[]): void {
    const { connection, opened, poller } = this;
    const { signal } = this.options;
    const abort = (): void => this.quit(signal?.reason);
    const { detach } = this.outcome;
    const letGo = (): void => this.fail(detach?.reason);
    signal?.addEventListener("abort", abort);
    detach?.addEventListener("abort", letGo);
    poller.start();
    this.cleanUps.push(
      connection.on("ticket", (ticket) => this.take(ticket)),
      connection.on("close", () => this.abandon()),
      () => signal?.removeEventListener("abort", abort),
      () => detach?.removeEventListener("abort", letGo),
      () => poller.stop(),
      () => this.proposal?.offer.abort(),
    );
    if (detach?.aborted) letGo();
    if (connection.isClosed) this.abandon();
    if (signal?.aborted) abort();
    for (const ticket of opened.ticket ? [opened.ticket, ...early] : early) this.take(ticket);
    if (!this.latest) poller.askNow();
  }

  private async read(): Promise<void> {
    if (this.isOver) return;
    // Judged before the call, since the ticket's first news can overtake an answer that it is not there yet.
    const isOnItsWay = !this.latest && Date.now() - this.startedAt < ARRIVAL_MS;
    try {
      this.take(await this.connection.call("odin_ticket_get", { ticket_id: this.opened.id }));
    } catch (error) {
      if (!(isOnItsWay && hasReason(error, "not_found"))) throw error;
    }
  }

  private take(ticket: Ticket): void {
    const before = this.latest;
    if (this.isOver || ticket.ticket_id !== this.opened.id || ticket.revision < (before?.revision ?? 0)) return;
    // A ticket that is PLACING keeps its revision while its game elects a host.
    if (ticket.game) this.outcome.onGame(ticket.game);
    if (ticket.revision === before?.revision) return;
    this.latest = ticket;
    try {
      if (ticket.status !== before?.status) this.options.onStatus?.(ticket);
    } catch (error) {
      this.connection.onError(error);
    }
    if (ticket.status === "COMPLETED") this.complete(ticket);
    else if (ticket.end_time !== undefined) this.fail(this.quitting ? this.quitting.error : new TicketError(ticket));
    else if (this.quitting) this.cancel();
    else this.consider(ticket);
  }

  private complete({ game }: Ticket): void {
    if (!game) {
      this.fail(new OdinError("not_found", "the ticket was matched, but the player no longer has a seat in its game."));
      return;
    }
    this.end();
    this.outcome.resolve(game);
  }

  private consider(ticket: Ticket): void {
    const { acceptance } = ticket;
    if (acceptance?.deadline === this.proposal?.deadline) return;
    this.proposal?.offer.abort();
    this.proposal = acceptance && { deadline: acceptance.deadline, offer: new AbortController() };
    if (!this.proposal || acceptance?.accepted.includes(this.connection.userId)) return;
    const { signal } = this.proposal.offer;
    this.answer(ticket, signal).catch((error) => {
      // Once the offer is over, the ticket says what came of it.
      if (!signal.aborted && !hasReason(error, "conflict")) this.quit(error);
    });
  }

  private async answer(ticket: Ticket, signal: AbortSignal): Promise<void> {
    const { onProposal = () => true } = this.options;
    const accept = await onProposal(ticket, { signal });
    if (signal.aborted) return;
    if (typeof accept !== "boolean")
      throw new OdinError("invalid_argument", `onProposal must give true or false, not ${String(accept)}.`);
    this.take(await this.connection.insist("odin_ticket_accept", { ticket_id: ticket.ticket_id, accept }, signal));
  }

  private quit(error: unknown): void {
    this.quitting ??= { error };
    this.proposal?.offer.abort();
    // A stock ticket that is not stored yet is cancelled as soon as it shows.
    if (this.latest) this.cancel();
  }

  private async cancel(): Promise<void> {
    if (this.isCancelling || this.isOver) return;
    this.isCancelling = true;
    try {
      this.take(await this.connection.insist("odin_ticket_cancel", { ticket_id: this.opened.id }));
    } catch (error) {
      if (hasReason(error, "conflict")) this.poller.askNow();
      else this.fail(error);
    }
  }

  private abandon(): void {
    if (this.isOver) return;
    this.connection.callAndForget("odin_ticket_cancel", { ticket_id: this.opened.id });
    this.fail(closedError());
  }

  private fail(error: unknown): void {
    this.end();
    this.outcome.reject(error);
  }

  private end(): void {
    this.isOver = true;
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
  }
}
