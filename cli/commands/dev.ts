import { Command, InvalidArgumentError, Option } from "commander";
import type { SandboxOptions } from "../dev/sandbox.js";
import { numberBetween } from "../options.js";

export function devCommand(): Command {
  return new Command("dev")
    .description("run this folder's module in the sandbox, and reload it on change")
    .addOption(new Option("--host <kind>", "default: nakama if it is found").choices(["nakama", "embedded"]))
    .option("--port <port>", "for clients; 0 takes a free one (default: 7350 if it is free)", port)
    .option("--servers <count>", "emulated game servers (default: 4)", numberBetween(1, 200, "whole number"))
    .option("--capacity <games>", "games on each at once (default: 1)", numberBetween(1, 100, "whole number"))
    .option("--env <name=value...>", "more of Nakama's runtime.env", addVariable)
    .option("--copy <path...>", "other files or folders that the module reads")
    .addHelpText("after", "\nExample:\n  nakama-odin dev --servers 10 --env EVENTS_KEY=secret")
    .action(run);
}

async function run(options: Omit<SandboxOptions, "folder">): Promise<void> {
  // Loaded late, to keep the other commands quick.
  const { runSandbox } = await import("../dev/sandbox.js");
  await runSandbox({ ...options, folder: process.cwd() });
}

/** Nakama also takes the two ports below it, and the one above. */
function port(text: string): number {
  return text === "0" ? 0 : numberBetween(1026, 65_534, "whole number")(text);
}

function addVariable(text: string, others: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ""] = /^([^=\s]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("It must look like NAME=value.");
  return { ...others, [name]: value };
}
