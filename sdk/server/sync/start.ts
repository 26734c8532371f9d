import { randomUUID } from "node:crypto";
import { Gate } from "../gate.js";
import { healthCheck } from "../health.js";
import { GameHost } from "../host.js";
import { listenAs } from "../listen.js";
import { NakamaClient } from "../nakama.js";
import type { Runtime, Started } from "../runtime.js";
import { readSyncSettings } from "../settings.js";
import { askForSeat } from "./admission.js";
import { SyncLoop } from "./loop.js";

/** As long as Nakama itself gives an RPC. */
const CALL_TIMEOUT_MS = 10_000;

/** Starts a server that only calls Nakama. It does not wait for Nakama, which may be away or not yet know the address. */
export async function startSyncing(runtime: Runtime): Promise<Started> {
  const { hooks, log, signal } = runtime;
  const { nakamaUrl, token, address, listen } = readSyncSettings(runtime.env);
  const nakama = new NakamaClient(nakamaUrl, token, CALL_TIMEOUT_MS);
  const identity = { boot_id: randomUUID(), address };

  const host: GameHost = new GameHost({ ...runtime, slots: runtime.capacity, link: (session) => loop.link(session) });
  const loop = new SyncLoop(host, { ...runtime, nakama, identity, isHealthy: healthCheck(hooks, log) });
  const gate = new Gate(host, (seatToken) => askForSeat({ host, nakama, identity, signal }, seatToken), runtime.pingMs);
  runtime.onClose(() => {
    host.abandon();
    return gate.close();
  });

  const gamePort = await listenAs("GAME_SERVER_ADDR", gate.http, listen);
  await hooks.onProcessStarted?.();
  host.open();
  log.info(`This server takes players on port ${gamePort}, and asks ${nakamaUrl} for games.`);
  void loop.now();
  return { host, gamePort, controlPort: 0, announceStop: async () => void (await loop.now()) };
}
