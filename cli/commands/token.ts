import { Command } from "commander";
import { adminClient, asCallError, CallError } from "../../dashboard/admin-client.js";
import { type NakamaOptions, nakamaAddress, withExamples, withNakamaOptions } from "../options.js";
import { fail, printable } from "../terminal.js";

interface Options extends NakamaOptions {
  revoke?: boolean;
}

export function tokenCommand(): Command {
  const command = new Command("token")
    .description("print a token for game servers, to be their ODIN_SERVER_TOKEN")
    .argument("<name>", "your name for it, by which it can be revoked")
    .option("--revoke", "end every token of that name, and the games of servers that use one")
    .action(run);
  return withExamples(withNakamaOptions(command), "token fleet-1", "token fleet-1 --revoke");
}

/** Stdout has the token alone, so that a script can take it. */
async function run(name: string, { revoke, ...options }: Options): Promise<void> {
  const reply = await adminClient(nakamaAddress(options))("odin_fleet_token", { name, revoke }).catch(asCallError);
  if (reply instanceof CallError) fail(reply.message);
  else if (revoke) console.log(printable(`Revoked every token named ${name}.`));
  else if (typeof reply.token === "string") console.log(printable(reply.token));
  else fail("The reply has no token. Is that Nakama's client port?");
}
