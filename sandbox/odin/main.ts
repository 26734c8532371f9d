import { Command, InvalidArgumentError, Option } from "commander";
import { messageOf } from "../../src/util/errors.js";
import { startEmulator } from "./emulator.js";
import type { EmulatorOptions } from "./types.js";

function wholeNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Expected a whole number from 1.");
  return Number(text);
}

function portRange(text: string): [number, number] {
  const [first = 0, last = 0] = /^\d+-\d+$/.test(text) ? text.split("-").map(Number) : [];
  if (first < 1 || last < first || last > 65535) throw new InvalidArgumentError("Expected a range like 30000-30019.");
  return [first, last];
}

const { servers, signingKey, ...options } = new Command("odin-emulator")
  .description("Runs the ODIN Fleet emulator, with example game servers.")
  .option("--host <address>", "where the API and the published ports listen", "127.0.0.1")
  .option("--port <port>", "the API's port", wholeNumber, 8700)
  .option("--public-address <address>", "the address that servers are listed with")
  .option("--port-range <first-last>", "the published ports; a server takes two", portRange)
  .option("--servers <count>", "how many game servers to run", wholeNumber, 4)
  .option("--app-id <id>", "the app's id", wholeNumber)
  .option("--token <token>", "the API token to accept")
  .addOption(new Option("--signing-key <key>", "passed on to the game servers").env("ODIN_SIGNING_KEY"))
  .parse()
  .opts<EmulatorOptions & { servers: number; signingKey?: string }>();

try {
  const odin = await startEmulator(options);
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void odin.close());
  await odin.addDeployment({ numInstances: servers, env: signingKey ? { ODIN_SIGNING_KEY: signingKey } : {} });
  console.log(`ODIN Fleet emulator ready at ${odin.url}: app ${odin.appId}, ${servers} game servers.`);
} catch (error) {
  console.error(`The emulator could not start: ${messageOf(error)}`);
  process.exit(1);
}
