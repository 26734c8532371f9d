import { once } from "node:events";
import type { Server as HttpServer } from "node:http";
import type { Server } from "node:net";
import { messageOf } from "../../src/util/errors.js";

export interface Address {
  /** Absent: every interface. */
  readonly host?: string;
  /** 0: any free port. */
  readonly port: number;
}

/** Resolves to the port that was taken. */
export async function listen(server: Server, { host, port }: Address): Promise<number> {
  await once(server.listen({ host, port }), "listening");
  const address = server.address();
  if (address === null || typeof address === "string") throw new Error("The server is not listening on a TCP port.");
  return address.port;
}

/** Closes without waiting for clients to hang up. */
export function closeHttp(server: HttpServer): Promise<void> {
  return new Promise((resolve) => {
    server.close(() => resolve());
    server.closeAllConnections();
  });
}

/** As `listen`, with an error that names the variable which chose the address. */
export function listenAs(variable: string, server: Server, address: Address): Promise<number> {
  return listen(server, address).catch((cause: unknown) => {
    throw new Error(`Cannot listen (${messageOf(cause)}). ${variable} chooses another address.`, { cause });
  });
}
