import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { ServerConfig } from "../host.js";
import type { Command } from "./server-process.js";

/** Gives the command that starts the embedded host. It is bundled, since a TypeScript loader in each thread is slow. */
export async function prepareEmbedded(config: ServerConfig): Promise<Command> {
  const source = (path: string): string => fileURLToPath(new URL(`../embedded/${path}`, import.meta.url));
  await build({
    entryPoints: { main: source("main.ts"), thread: source("vm/thread.ts"), init: source("vm/init-thread.ts") },
    outdir: config.dataDir,
    outExtension: { ".js": ".cjs" },
    bundle: true,
    minifyWhitespace: true,
    platform: "node",
    logLevel: "silent",
  });
  const file = join(config.dataDir, "config.json");
  writeFileSync(file, JSON.stringify(config), { mode: 0o600 });
  return { title: "The embedded host", file: process.execPath, args: [join(config.dataDir, "main.cjs"), file] };
}
