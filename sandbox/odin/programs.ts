import { setTimeout as sleep } from "node:timers/promises";
import { relayServer } from "../../examples/game-server/server.js";
import { startGameServer } from "../../sdk/server/index.js";
import { isObject, tryParseJson } from "../../src/util/json.js";
import type { ServerProgram } from "./types.js";

const RETRY_MS = 500;

/**
 * The example game server, inside this process. It prints only its warnings. With `ODIN_SERVER_TOKEN` it is a sync
 * server. So it is if this process has `EMULATOR_NAKAMA_URL`, as under Compose, where no token exists before Nakama does.
 */
export const exampleProgram: ServerProgram = async (given) => {
  const { EMULATOR_NAKAMA_URL: url, EMULATOR_NAKAMA_HTTP_KEY: httpKey = "" } = process.env;
  const all = url ? { ...(await syncVariables({ url, httpKey })), ...given } : given;
  const env = all.ODIN_SERVER_TOKEN ? { ...all, ODIN_API_TOKEN: undefined, ODIN_SIGNING_KEY: undefined } : all;
  const log = { info: () => undefined, warn: console.warn };
  const { gamePort, controlPort, shutdown, close } = await startGameServer(
    relayServer(env, { log, ownsProcess: false }),
  );
  const ports = { game_port: gamePort, ...(controlPort !== 0 && { control_port: controlPort }) };
  return { ports, stop: shutdown, kill: close };
};

/** What an admin would put in a server's configuration. It waits for as long as Nakama is away. */
export async function syncVariables(nakama: { url: string; httpKey: string }): Promise<Record<string, string>> {
  const headers = { authorization: `Basic ${btoa(`${nakama.httpKey}:`)}` };
  const request = { method: "POST", headers, body: JSON.stringify({ name: "emulator" }) };
  for (;;) {
    const reply = await fetch(`${nakama.url}/v2/rpc/odin_fleet_token?unwrap`, request).catch(() => undefined);
    const text = (await reply?.text().catch(() => undefined)) ?? "";
    const body = tryParseJson(text);
    if (isObject(body) && typeof body.token === "string")
      return { NAKAMA_URL: nakama.url, ODIN_SERVER_TOKEN: body.token };
    if (reply && reply.status < 500) throw new Error(`${nakama.url} gave no server token: ${reply.status} ${text}`);
    // The wait must not keep an emulator that has closed from exiting.
    await sleep(RETRY_MS, undefined, { ref: false });
  }
}
