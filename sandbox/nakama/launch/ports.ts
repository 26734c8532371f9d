import { randomInt } from "node:crypto";
import { createServer, type Server } from "node:net";
import { messageOf } from "../../../src/util/errors.js";
import { LOOPBACK } from "../host.js";

// Below every system's ephemeral range, so that no outgoing connection takes a port while its server is down.
const LOWEST = 12_000;
const BLOCKS = 1500;
const BLOCK_SIZE = 5;
const ATTEMPTS = 5;

export interface Ports {
  /** The first of four free ports in a row. */
  first: number;
  release(): void;
}

/** We keep listening on the port before the four, which tells other launchers that the block is taken. */
export async function reservePorts(): Promise<Ports> {
  for (let tries = 0; tries < BLOCKS; tries++) {
    const base = LOWEST + randomInt(BLOCKS) * BLOCK_SIZE;
    const marker = await listen(base);
    if (!marker) continue;
    const others = await Promise.all(Array.from({ length: BLOCK_SIZE - 1 }, (_, i) => listen(base + 1 + i)));
    await Promise.all(others.map((server) => server && new Promise((done) => server.close(done))));
    if (others.every(Boolean)) return { first: base + 1, release: () => marker.close() };
    marker.close();
  }
  throw new Error(`No free ports on ${LOOPBACK} from ${LOWEST} up.`);
}

/** Checked before a start, or the program that has the port could answer our health check. */
export async function requireFree(port: number): Promise<void> {
  const server = await listen(port);
  if (!server) throw new Error(`Cannot listen on ${LOOPBACK}:${port}: address already in use. Choose another port.`);
  await new Promise((done) => server.close(done));
}

/** Tries again when another program took a port between our look and the server's start. */
export async function retryOnClash<T>(start: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start();
    } catch (error) {
      if (attempt === ATTEMPTS || !/address already in use/i.test(messageOf(error))) throw error;
    }
  }
}

function listen(port: number): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.once("error", () => resolve(undefined));
    server.listen(port, LOOPBACK, () => resolve(server));
  });
}
