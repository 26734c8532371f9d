import { Command } from "commander";
import { examine } from "../doctor/examine.js";
import type { Finding, Level } from "../doctor/finding.js";
import { type NakamaOptions, nakamaAddress, withExamples, withNakamaOptions } from "../options.js";
import { counted, jsonLine, paint, printable, withProgress } from "../terminal.js";

interface Options extends NakamaOptions {
  dotenv?: string;
  nakamaConfig?: string;
  probe: boolean;
  json?: boolean;
}

const COLOURS = { ok: "green", skipped: "dim", warning: "yellow", fault: "red" } as const;

export function doctorCommand(): Command {
  const command = new Command("doctor")
    .description("find mistakes in the set-up, changing nothing; exits with 1 on a fault")
    .argument("[folder]", "where odin.json and its rule sets are", ".")
    // Not --env-file, which Node takes for itself wherever it stands.
    .option("--dotenv <file>", "a file with the ODIN_* variables (default: .env in the folder)")
    .option("--nakama-config <file>", "Nakama's YAML settings, to check them and to read runtime.env")
    .option("--no-probe", "leave control ports alone, as when only Nakama may reach them")
    .option("--json", "print the findings as JSON")
    .action(run);
  return withExamples(
    withNakamaOptions(command),
    "doctor",
    "doctor --nakama http://127.0.0.1:7350 --nakama-config local.yml",
  );
}

async function run(folder: string, options: Options): Promise<void> {
  const { dotenv, nakamaConfig, probe } = options;
  const nakama = options.nakama || options.httpKey ? nakamaAddress(options) : undefined;
  const findings = await withProgress((progress) =>
    examine({ folder, dotenv, nakamaConfig, probe, nakama, environment: process.env }, progress),
  );
  const count = (level: Level): number => findings.filter((finding) => finding.level === level).length;
  const total = `${counted(count("fault"), "fault")}, ${counted(count("warning"), "warning")}.`;
  console.log(options.json ? jsonLine({ findings }) : [...findings.map(format), "", total].join("\n"));
  if (count("fault") > 0) process.exitCode = 1;
}

function format({ level, message, remedy }: Finding): string {
  const line = `${paint(COLOURS[level], level.padEnd(7))}  ${printable(message)}`;
  return remedy === undefined ? line : `${line}\n         ${printable(remedy)}`;
}
