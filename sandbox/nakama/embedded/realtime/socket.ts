import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import { callerOf } from "../data/tokens.js";
import { lacks } from "../errors.js";
import type { Server } from "../server.js";
import { matchRoutes } from "./match-routes.js";
import { matchmakerRoutes } from "./matchmaker-routes.js";
import { partyRoutes } from "./party-routes.js";
import { Pipeline } from "./pipeline.js";
import { Session } from "./session.js";

const LONGEST_MESSAGE = 4096;

/** The handler of an HTTP server's `upgrade` event. */
export function acceptSockets(server: Server): (request: IncomingMessage, stream: Duplex, head: Buffer) => void {
  const { streams, module, config } = server;
  const sockets = new WebSocketServer({ noServer: true, maxPayload: LONGEST_MESSAGE });
  const pipeline = new Pipeline(module, {
    ...matchRoutes(server),
    ...matchmakerRoutes(server),
    ...partyRoutes(server),
  });

  function serve(socket: WebSocket, session: Session): void {
    streams.connect(session);
    // One message at a time, as in Nakama: a slow RPC holds up the rest of its socket, and the news of its closing.
    let queue = Promise.resolve();
    socket.on("message", (data) => {
      queue = queue.then(() => pipeline.process(session, String(data)));
    });
    socket.on("close", () => queue.then(() => streams.disconnect(session)));
    socket.on("error", () => socket.close());
  }

  return async (request, stream, head) => {
    stream.on("error", () => stream.destroy());
    const refuse = (status: string, text: string): void =>
      void stream.end(`HTTP/1.1 ${status}\r\nConnection: close\r\n\r\n${text}`);
    const [path, query] = (request.url ?? "").split("?");
    const parameters = new URLSearchParams(query);
    if (path !== "/ws") return refuse("404 Not Found", "Not found");
    if (parameters.get("format") === "protobuf") return refuse("400 Bad Request", lacks("protobuf sockets").message);
    const caller = await callerOf(parameters.get("token") ?? "");
    if (!caller) return refuse("401 Unauthorized", "Missing or invalid token");
    sockets.handleUpgrade(request, stream, head, (socket) => serve(socket, new Session(socket, caller, config.name)));
  };
}
