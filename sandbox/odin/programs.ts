import { startExampleServer } from "../../examples/game-server/server.js";
import type { ServerProgram } from "./types.js";

/** The example game server, inside this process. It prints only its warnings. */
export const exampleProgram: ServerProgram = async (env) => {
  const server = await startExampleServer(env, { log: { info: () => undefined, warn: console.warn } });
  return { ports: { game_port: server.gamePort, control_port: server.controlPort }, stop: () => server.close() };
};
