import { Command } from "commander";
import { initProject } from "../init/project.js";

export function initCommand(): Command {
  return new Command("init")
    .description("make this folder a project; files that exist are kept")
    .addHelpText("after", "\nExample:\n  nakama-odin init && npm start")
    .action(() => console.log(initProject(process.cwd()).join("\n")));
}
