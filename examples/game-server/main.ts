import { startExampleServer } from "./server.js";

startExampleServer(process.env).catch((error: unknown) => {
  console.error(`The game server could not start. ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
});
