import { startExampleServer } from "./server.js";

try {
  const server = await startExampleServer(process.env);
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void server.close());
} catch (error) {
  console.error(`The game server could not start. ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}
