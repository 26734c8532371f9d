import type { Client, Notification, Session, Socket } from "@heroiclabs/nakama-js";
import { Emitter } from "./emitter.js";
import { isPassing, OdinError, toOdinError } from "./errors.js";
import { isOpen, tapSocket } from "./socket-tap.js";
import type { Game, InvitationNews, LobbyNews, RpcId, RpcReply, RpcRequest, Ticket } from "./types.js";

export interface ConnectionOptions {
  client: Pick<Client, "rpc">;
  session: Session;
  /** Brings news at once. The game connects and reconnects it. Without one, the SDK only asks. */
  socket?: Socket;
  /** How often to ask for what a notification may have missed, while the socket is open. Default: 5,000. */
  pollMs?: number;
  /** How often to ask while there is no open socket. Default: 1,000. */
  offlinePollMs?: number;
  /** Gets errors that no promise can carry, such as one thrown by a listener. Default: `console.error`. */
  onError?: (error: unknown) => void;
}

interface News {
  ticket: [Ticket];
  game: [Game];
  lobby: [LobbyNews];
  invitation: [InvitationNews];
  /** The socket opened, closed or was replaced, so notifications may have been missed. */
  link: [];
  close: [];
}

const CODES = { ticket: 7100, game: 7101, lobby: 7102, invitation: 7103 };
const RETRY_DELAYS_MS = [250, 1000, 2000];
const LONGEST_POLL_MS = 3_600_000;

/** One player's way to the module: RPCs over HTTP, which outlive any socket, and notifications from the socket. */
export class Connection extends Emitter<News> {
  session: Session;
  socket: Socket | undefined;
  isClosed = false;
  private readonly client: Pick<Client, "rpc">;
  private readonly intervals: { pollMs: number; offlinePollMs: number };
  private untap: (() => void) | undefined;

  constructor({ client, session, socket, pollMs = 5000, offlinePollMs = 1000, onError }: ConnectionOptions) {
    super(onError ?? ((error) => console.error(error)));
    if (typeof client?.rpc !== "function" || typeof session?.token !== "string")
      throw new OdinError("invalid_argument", "OdinClient takes {client, session, socket}, all from nakama-js.");
    this.intervals = { pollMs, offlinePollMs };
    for (const [name, ms] of Object.entries(this.intervals)) {
      if (!(ms >= 10 && ms <= LONGEST_POLL_MS))
        throw new OdinError("invalid_argument", `${name} must be from 10 to ${LONGEST_POLL_MS}, not ${ms}.`);
    }
    this.client = client;
    this.session = session;
    if (socket) this.attach(socket);
  }

  get userId(): string {
    return this.session.user_id ?? "";
  }

  get pollMs(): number {
    return this.socket && isOpen(this.socket) ? this.intervals.pollMs : this.intervals.offlinePollMs;
  }

  readonly onError = (error: unknown): void => this.report(error);

  attach(socket: Socket): void {
    this.requireOpen();
    this.untap?.();
    this.socket = socket;
    this.untap = tapSocket(socket, { onNotification: (it) => this.hear(it), onLink: () => this.emit("link") });
    this.emit("link");
  }

  close(): void {
    if (this.isClosed) return;
    this.emit("close");
    this.isClosed = true;
    this.untap?.();
  }

  requireOpen(): void {
    if (this.isClosed) throw closedError();
  }

  async call<Id extends RpcId>(id: Id, request: RpcRequest<Id>): Promise<RpcReply<Id>> {
    this.requireOpen();
    const { payload } = await this.client.rpc(this.session, id, sendable(id, request)).catch(async (cause) => {
      throw await toOdinError(id, cause);
    });
    if (isFromModule<RpcReply<Id>>(payload)) return payload;
    throw new OdinError("internal", `${id} answered with no JSON object.`);
  }

  /** For clearing up, also after `close()`. What it fails to clear up expires. */
  callAndForget<Id extends RpcId>(id: Id, request: RpcRequest<Id>): void {
    this.client.rpc(this.session, id, request).catch(() => undefined);
  }

  /** For calls that are safe to repeat: tries again when no answer came, unless `signal` says that it is too late. */
  async insist<Id extends RpcId>(id: Id, request: RpcRequest<Id>, signal?: AbortSignal): Promise<RpcReply<Id>> {
    for (const delay of RETRY_DELAYS_MS) {
      try {
        return await this.call(id, request);
      } catch (error) {
        if (!isPassing(error)) throw error;
        await new Promise((resolve) => setTimeout(resolve, delay));
        if (signal?.aborted) throw error;
      }
    }
    return this.call(id, request);
  }

  private hear({ code, subject, content }: Notification): void {
    // The subject tells ours from a game's own notification that happens to have the same code.
    const is = (kind: keyof typeof CODES): boolean => code === CODES[kind] && subject === `odin_${kind}`;
    if (is("ticket") && isFromModule<Ticket>(content)) this.emit("ticket", content);
    if (is("game") && isFromModule<Game>(content)) this.emit("game", content);
    if (is("lobby") && isFromModule<LobbyNews>(content)) this.emit("lobby", content);
    if (is("invitation") && isFromModule<InvitationNews>(content)) this.emit("invitation", content);
  }
}

export function closedError(): OdinError {
  return new OdinError("closed", "this OdinClient was closed. Make a new one.");
}

/** What the module sends has the types that its RPC table declares, so it is not checked again here. */
function isFromModule<Content>(value: unknown): value is Content {
  return typeof value === "object" && value !== null;
}

/** JSON turns NaN and Infinity into null, which would remove an attribute in silence. */
function sendable(id: RpcId, request: object): object {
  try {
    JSON.stringify(request, (key, value: unknown) => {
      if (typeof value === "number" && !Number.isFinite(value)) throw new RangeError(`${key} is ${value}`);
      return value;
    });
    return request;
  } catch (cause) {
    throw new OdinError("invalid_argument", `the request of ${id} cannot be sent as JSON: ${cause}.`, { cause });
  }
}
