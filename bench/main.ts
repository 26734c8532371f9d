import { cpus, loadavg } from "node:os";
import { Argument, Command } from "commander";
import { numberBetween } from "../cli/options.js";
import { findNakama } from "../sandbox/nakama/index.js";
import { growth, idle } from "./load/growth.js";
import { latency } from "./load/latency.js";
import { rows } from "./load/rows.js";
import { soak } from "./load/soak.js";
import { sync } from "./load/sync.js";
import { throughput } from "./load/throughput.js";
import { lobbies } from "./lobbies.js";
import { engine } from "./matchmaker/engine.js";
import { production } from "./production/production.js";

const SOAK_MINUTES = 10;
const PARTS: Readonly<Record<string, (repeats: number) => Promise<void>>> = {
  throughput,
  latency,
  sync,
  rows,
  production,
  idle,
  growth,
  engine,
  lobbies,
  soak: () => soak(SOAK_MINUTES),
};

const command = new Command("npm run bench --")
  .description(
    "Measures the module on real Nakama, each figure beside its baseline. It needs Linux, and a quiet machine.",
  )
  .addArgument(new Argument("[part...]", "what to measure; by default all").choices(Object.keys(PARTS)))
  .option("--repeats <count>", "runs for each figure of throughput and engine", numberBetween(1, 99, "whole number"), 3)
  .parse();
if (!findNakama()) command.error("This needs real Nakama: put `nakama` on PATH, or set NAKAMA_BIN.");

console.log(`${cpus().length} cores of ${cpus()[0]?.model}. Repeated figures are medians, with their range.`);
for (const name of command.args.length > 0 ? command.args : Object.keys(PARTS))
  await PARTS[name]?.(command.opts<{ repeats: number }>().repeats);
console.log(`\nLoad average over the last 5 minutes: ${loadavg()[1]?.toFixed(1)}.`);
// nakama-js leaves its heartbeat timers running.
process.exit();
