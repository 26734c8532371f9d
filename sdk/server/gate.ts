import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import { messageOf } from "../../src/util/errors.js";
import type { GameHost } from "./host.js";
import { closeHttp } from "./listen.js";
import { Refusal } from "./refusal.js";
import type { Seat } from "./signatures.js";

const MAX_MESSAGE_BYTES = 64 * 1024;
const GOODBYE_MS = 500;
const HOW_TO_CONNECT = "Connect by WebSocket to /?token=<seat token>.";
/** A page from any origin may time the echo, and no cache may answer for it. */
const PING_HEADERS = { "Access-Control-Allow-Origin": "*", "Timing-Allow-Origin": "*", "Cache-Control": "no-store" };

/** The game port. It turns a seat token into a WebSocket, or into a refusal before the upgrade. */
export class Gate {
  readonly http = createServer(answerPlainRequest);
  private readonly sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  private readonly waiting = new Set<Duplex>();

  constructor(
    private readonly host: GameHost,
    private readonly identify: (token: string) => Seat | Promise<Seat>,
    private readonly pingMs: number,
  ) {
    this.http.on("upgrade", (request, stream, head) => {
      stream.on("error", () => stream.destroy());
      this.waiting.add(stream);
      this.upgrade(request, stream, head)
        .catch((error: unknown) => refuse(stream, error))
        .finally(() => this.waiting.delete(stream));
    });
  }

  /** Gives closing sockets a moment to say why, then cuts them. */
  async close(): Promise<void> {
    const closed = closeHttp(this.http);
    for (const stream of this.waiting) stream.destroy();
    const impatience = setTimeout(() => {
      for (const socket of this.sockets.clients) socket.terminate();
    }, GOODBYE_MS);
    const drained = once(this.sockets, "close");
    this.sockets.close();
    await Promise.all([closed, drained]);
    clearTimeout(impatience);
  }

  private async upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> {
    const token = new URLSearchParams(request.url?.split("?")[1]).get("token");
    if (!token) throw new Refusal(401, `There is no seat token. ${HOW_TO_CONNECT}`);
    const seat = await this.identify(token);
    await this.host.vet(seat);
    const connect = this.host.admit(seat);
    this.sockets.handleUpgrade(request, stream, head, (socket) => {
      // After a bad frame, ws closes the socket itself. Unheard, the error would end the process.
      socket.on("error", () => undefined);
      this.dropWhenSilent(socket);
      connect(socket);
    });
  }

  /** A player whose network vanishes sends no goodbye, and would hold the server for ever. */
  private dropWhenSilent(socket: WebSocket): void {
    let answered = true;
    const timer = setInterval(() => {
      if (answered) socket.ping();
      else socket.terminate();
      answered = false;
    }, this.pingMs);
    socket.on("pong", () => {
      answered = true;
    });
    socket.on("close", () => clearInterval(timer));
  }
}

function answerPlainRequest({ method, url = "" }: IncomingMessage, response: ServerResponse): void {
  if (method === "GET" && url.split("?")[0] === "/ping") response.writeHead(204, PING_HEADERS).end();
  else response.writeHead(426).end(HOW_TO_CONNECT);
}

function refuse(stream: Duplex, error: unknown): void {
  const status = error instanceof Refusal ? error.status : 500;
  const body = JSON.stringify({ error: messageOf(error) });
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    "Connection: close",
    "Content-Type: application/json",
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  stream.end(`${head.join("\r\n")}\r\n\r\n${body}`, () => stream.destroy());
}
