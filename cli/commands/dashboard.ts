import { once } from "node:events";
import { Command } from "commander";
import { messageOf } from "../../src/util/errors.js";
import { type NakamaOptions, nakamaAddress, numberBetween, withNakamaOptions } from "../options.js";

const USUAL_PORT = 7360;

export function dashboardCommand(): Command {
  return withNakamaOptions(new Command("dashboard"))
    .description("serve a live page of queues, servers and games, on this machine only")
    .option(
      "--port <port>",
      "the page's port; 0 takes a free one",
      numberBetween(0, 65_535, "whole number"),
      USUAL_PORT,
    )
    .addHelpText("after", "\nExample:\n  NAKAMA_HTTP_KEY=... nakama-odin dashboard --nakama https://nakama.example.com")
    .action(serve);
}

async function serve({ port, ...options }: NakamaOptions & { port: number }, command: Command): Promise<void> {
  // Loaded late, because esbuild and nakama-js would slow the start of every other command.
  const { startDashboard } = await import("../../dashboard/server/index.js");
  const nakama = nakamaAddress(options);
  const dashboard = await startDashboard({ nakama, port }).catch((error: unknown) => {
    const isAboutPort = error instanceof Error && "syscall" in error && error.syscall === "listen";
    if (!isAboutPort) throw error;
    return command.error(`Cannot listen on port ${port} (${messageOf(error)}). Choose another with --port.`);
  });
  const interrupted = Promise.race(["SIGINT", "SIGTERM"].map((signal) => once(process, signal)));
  console.log(`Dashboard: ${dashboard.url}\nIt shows Nakama at ${nakama.url}. Press Ctrl+C to stop.`);
  await interrupted;
  await dashboard.close();
}
