import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";

export interface EchoOptions {
  /** Stands for the distance. It gets the number of the request, from 0. With `Infinity` no answer comes. */
  delayMs?: number | ((index: number) => number);
  status?: number;
  headers?: Record<string, string>;
}

/** A ping address on loopback, for as long as the test lasts. */
export async function testEcho(options: EchoOptions = {}) {
  const { delayMs = 0, status = 204, headers = { "Access-Control-Allow-Origin": "*" } } = options;
  const requests: IncomingMessage[] = [];
  const server = createServer(async (request, reply) => {
    const index = requests.push(request) - 1;
    const delay = typeof delayMs === "number" ? delayMs : delayMs(index);
    if (delay === Infinity) return;
    if (delay > 0) await sleep(delay);
    reply.writeHead(status, headers).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  return { port, url: `http://127.0.0.1:${port}/ping`, requests };
}

/** An address that answers by dropping the connection. */
export async function brokenEcho() {
  const server = createServer().on("connection", (socket) => socket.destroy());
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/ping` };
}
