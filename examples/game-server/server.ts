import * as v from "valibot";
import { type Env, type GameServer, type GameServerOptions, startGameServer } from "../../sdk/server/index.js";

export type ExampleOptions = Pick<GameServerOptions, "log" | "emptyGraceSeconds" | "noShowSeconds">;

const Resign = v.pipe(v.string(), v.parseJson(), v.object({ type: v.literal("resign") }));

/** The smallest game there is: players gather, and it ends when one resigns or all have left. */
export async function startExampleServer(env: Env, options: ExampleOptions = {}): Promise<GameServer> {
  const { log = console } = options;
  return startGameServer({
    env,
    emptyGraceSeconds: seconds(env, "EMPTY_GRACE_SECONDS"),
    noShowSeconds: seconds(env, "NO_SHOW_SECONDS"),
    ...options,
    onGameStarted: (game) => log.info(`Game ${game.id} started, for ${game.players.length} players.`),
    onPlayerConnected(player, socket, game) {
      log.info(`${player.userId} connected.`);
      socket.on("message", (data) => {
        if (v.safeParse(Resign, String(data)).success) game.finish(`${player.userId} resigned`);
      });
    },
    onPlayerDisconnected: (player) => log.info(`${player.userId} left.`),
    onGameEnded: (game, outcome) => log.info(`Game ${game.id} ended: ${outcome}.`),
  });
}

function seconds(env: Env, name: string): number | undefined {
  const text = env[name];
  if (!text) return undefined;
  if (!/^\d+(\.\d+)?$/.test(text)) throw new Error(`${name} must be a number of seconds, not "${text}".`);
  return Number(text);
}
