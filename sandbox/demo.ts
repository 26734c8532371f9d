import { setTimeout } from "node:timers/promises";
import { asAdmin, Bot, callRpc, enterGame } from "./bot.js";
import type { Host } from "./nakama/index.js";

const PATIENCE_MS = 30_000;

/** Plays one duel as a game client would, and says what happens. Rejects if any step fails. */
export async function playDuel(host: Host, say: (line: string) => void): Promise<void> {
  const bots = await Promise.all([1, 2].map(async () => (await Bot.signUp(host)).connect()));
  try {
    for (const [index, bot] of bots.entries()) {
      await bot.socket.addMatchmaker("*", 2, 2, { queue: "duel" });
      say(`Player ${index + 1} queued with addMatchmaker({ queue: "duel" }).`);
    }
    const connections = [];
    for (const [index, bot] of bots.entries()) {
      const { self, token } = await bot.until(({ matches }) => matches[0]);
      const { ip_address = "", team } = self.string_properties ?? {};
      const port = self.numeric_properties?.port ?? 0;
      connections.push(await enterGame(ip_address, port, token));
      say(`Player ${index + 1} is on team ${team}, and connected to ${ip_address}:${port} with a seat token.`);
    }
    connections[0]?.socket.send(JSON.stringify({ type: "resign" }));
    const [ended] = await Promise.all(
      bots.map((bot) => bot.until(({ games }) => games.find(({ state }) => state === "ENDED"))),
    );
    say(`Player 1 resigned, and both heard that game ${ended?.game_id} is over.`);

    const serverId = ended?.instance_id;
    const isIdle = async (): Promise<boolean> => {
      const { servers = [] } = await callRpc(host, asAdmin(host), "odin_status", { servers: true });
      return servers.some(({ id, state }) => id === serverId && state === "idle");
    };
    for (const deadline = Date.now() + PATIENCE_MS; !(await isIdle()); await setTimeout(20)) {
      if (Date.now() > deadline) throw new Error(`Server ${serverId} did not return to idle.`);
    }
    say(`Server ${serverId} is idle again.`);
  } finally {
    for (const bot of bots) bot.disconnect();
  }
}
