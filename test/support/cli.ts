import { execFile } from "node:child_process";
import { renameSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Command } from "commander";
import { buildSync } from "esbuild";
import { onTestFinished, vi } from "vitest";
import { operationCommands } from "../../cli/commands/operations.js";
import { closeHttp, listen } from "../../sdk/server/listen.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The command as one file, which starts several times faster than its source. Other workers may be running the last. */
function bundleCli() {
  const [draft, file] = [`cli-${process.pid}.mjs`, "cli.mjs"].map((name) => join(ROOT, "build/test", name));
  const entryPoints = [join(ROOT, "cli/main.ts")];
  buildSync({ entryPoints, outfile: draft, bundle: true, packages: "external", platform: "node", format: "esm" });
  renameSync(draft, file);
  return file;
}
export const CLI = [bundleCli()];

/** Nothing from the developer's shell may point a command at a real Nakama or ODIN. */
const isSetting = (name: string) => /^(ODIN_|NAKAMA_(URL|HTTP_KEY)$)/.test(name);
export const cleanEnvironment = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !isSetting(name)));

/** Runs `nakama-odin` as a process of its own. */
export function spawnCli(args: string[], env: Record<string, string> = {}) {
  return new Promise<{ status: number; stdout: string; stderr: string }>((resolve) => {
    const options = { cwd: ROOT, env: { ...cleanEnvironment(), ...env } };
    execFile(process.execPath, [...CLI, ...args], options, (error, stdout, stderr) =>
      resolve({ status: error ? Number(error.code ?? -1) : 0, stdout, stderr }),
    );
  });
}

/** Runs doctor, status or servers in this process, which saves a second. One at a time. */
export async function runCli(args: string[], env: Record<string, string> = {}) {
  const output = { stdout: [] as string[], stderr: [] as string[] };
  const spies = [
    vi.spyOn(console, "log").mockImplementation((text) => output.stdout.push(`${text}\n`)),
    vi.spyOn(console, "error").mockImplementation((text) => output.stderr.push(`${text}\n`)),
  ];
  for (const name of Object.keys(process.env).filter(isSetting)) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const program = new Command();
  for (const command of operationCommands()) program.addCommand(command);
  try {
    await program.parseAsync(args, { from: "user" });
    return { status: Number(process.exitCode ?? 0), stdout: output.stdout.join(""), stderr: output.stderr.join("") };
  } finally {
    process.exitCode = undefined;
    vi.unstubAllEnvs();
    for (const spy of spies) spy.mockRestore();
  }
}

/** The URL of a server that gives every request the same answer, for as long as the test lasts. */
export async function answering(status: number, body: string) {
  const http = createServer((_request, response) => response.writeHead(status).end(body));
  onTestFinished(() => closeHttp(http));
  return `http://127.0.0.1:${await listen(http, { host: "127.0.0.1", port: 0 })}`;
}
