import type { Command } from "commander";
import { doctorCommand } from "./doctor.js";
import { serversCommand } from "./servers.js";
import { statusCommand } from "./status.js";
import { tokenCommand } from "./token.js";

/** The commands that look after a running deployment. */
export function operationCommands(): Command[] {
  return [doctorCommand(), statusCommand(), serversCommand(), tokenCommand()];
}
