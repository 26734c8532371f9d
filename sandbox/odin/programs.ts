import { startExampleServer } from "../../examples/game-server/server.js";
import type { ServerProgram } from "./types.js";

/** The example game server, inside this process. It prints only its warnings. */
export const exampleProgram: ServerProgram = async (env) => {
  const log = { info: () => undefined, warn: console.warn };
  const { gamePort, controlPort, shutdown, close } = await startExampleServer(env, { log, ownsProcess: false });
  return { ports: { game_port: gamePort, control_port: controlPort }, stop: shutdown, kill: close };
};
