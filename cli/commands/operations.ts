import type { Command } from "commander";

/** The commands that look after a running deployment. */
export function operationCommands(): Command[] {
  return [];
}
