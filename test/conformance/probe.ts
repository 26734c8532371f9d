import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client, type Session, type Socket } from "@heroiclabs/nakama-js";
import { afterAll, beforeAll, vi } from "vitest";
import { WebSocket } from "ws";
import type { Host, HostSettings } from "../../sandbox/nakama/index.js";
import { startTestHost } from "../support/host.js";

Object.assign(globalThis, { WebSocket });

export const SYSTEM_USER = "00000000-0000-0000-0000-000000000000";
export const PROBE_DIR = fileURLToPath(new URL("fixtures/probe", import.meta.url));
export const PATIENCE = { timeout: 20_000, interval: 20 };

export interface Player {
  id: string;
  session: Session;
  socket: Socket;
  /** What the socket was sent unasked, by the name of the handler without its `on`. */
  heard: Record<string, unknown[]>;
}

const EVENTS = [
  ...["notification", "matchdata", "matchpresence", "matchmakermatched", "disconnect"],
  ...["party", "partyleader", "partyclose", "partyjoinrequest", "partymatchmakerticket"],
];

export function eventually<T>(check: () => T | Promise<T>) {
  return vi.waitFor(check, PATIENCE);
}

/** A host that runs the probe module, for the tests of one file or suite. */
export function useProbe(settings: HostSettings = {}) {
  let host: Host;
  let client: Client;
  let modulesDir: string;
  const sockets: Socket[] = [];
  let devices = 0;

  beforeAll(async () => {
    modulesDir = mkdtempSync(join(tmpdir(), "probe-"));
    cpSync(PROBE_DIR, modulesDir, { recursive: true });
    host = await startTestHost({ modulesDir, env: { GREETING: "a=b, c: d" }, settings });
    client = new Client(host.serverKey, "127.0.0.1", String(host.port));
  });

  afterAll(async () => {
    for (const socket of sockets) socket.disconnect(false);
    await host?.stop();
    rmSync(modulesDir, { recursive: true });
  });

  function post(id: string, body: string, query = `unwrap&http_key=${host.httpKey}`, headers = {}) {
    return fetch(`http://127.0.0.1:${host.port}/v2/rpc/${id}?${query}`, { method: "POST", body, headers });
  }

  /** Runs a function inside an RPC. Only its text is sent, so it sees `{ ctx, logger, nk, input }` and no closure. */
  async function run(code: CallableFunction | string, input?: unknown) {
    const response = await post("evaluate", JSON.stringify({ source: String(code), input }));
    const { value, error } = await response.json();
    if (!response.ok || error) throw new Error(error ?? `HTTP ${response.status}`);
    return value;
  }

  const nk = (name: string, ...args: unknown[]) =>
    run(({ nk, input }) => nk[input.name](...input.args), { name, args });

  async function connect(session: Session): Promise<Player> {
    const socket = client.createSocket();
    const heard = Object.fromEntries(EVENTS.map((name) => [name, []]));
    for (const name of EVENTS) socket[`on${name}`] = (event) => heard[name].push(event);
    sockets.push(socket);
    await socket.connect(session, false);
    await socket.rpc("echo"); // The server lists a socket slightly after it opens.
    return { id: session.user_id, session, socket, heard };
  }

  return {
    host: () => host,
    client: () => client,
    modulesDir: () => modulesDir,
    post,
    run,
    nk,
    connect,
    player: async (vars?: Record<string, string>) =>
      connect(await client.authenticateDevice(`probe-device-${++devices}`, true, undefined, vars)),
    /** What the module has noted under a key, if anything. */
    noted: async (key: string) => JSON.parse((await nk("localcacheGet", key)) ?? "null") ?? undefined,
    /** Sets the before hook for one player's messages. It sees `{ ctx, nk, message }`. */
    hook: (player: Player, code: CallableFunction) => nk("localcachePut", `hook:${player.id}`, String(code)),
    logLines: () =>
      host
        .log()
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
  };
}
