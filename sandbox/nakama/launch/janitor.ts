import { spawn } from "node:child_process";
import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Writable } from "node:stream";
import { fileURLToPath } from "node:url";

export type Litter =
  | { kind: "process"; pid: number; signal: NodeJS.Signals }
  | { kind: "folder"; path: string }
  | { kind: "database"; url: string; name: string };

const litter = new Set<Litter>();
let janitor: Writable | undefined;

/**
 * Has `item` removed when this process ends, however it ends. No handler runs on SIGKILL, so a second process
 * does the work when its input closes. Call the result once the item is gone.
 */
export function removeOnExit(item: Litter): () => void {
  litter.add(item);
  report();
  return () => {
    if (litter.delete(item)) report();
  };
}

function report(): void {
  janitor ??= startJanitor();
  janitor.write(`${JSON.stringify([...litter])}\n`);
  if (litter.size > 0) return;
  janitor.end();
  janitor = undefined;
}

function startJanitor(): Writable {
  const script = fileURLToPath(new URL("janitor-process.js", import.meta.url));
  // Detached, so that a signal to our process group spares it.
  const child = spawn(process.execPath, [script], {
    detached: true,
    windowsHide: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  child.unref();
  child.stdin.on("error", (error) => console.warn(`The clean-up process has gone: ${error.message}`));
  return child.stdin;
}

export function makeTempFolder(purpose: string): { path: string; remove(): Promise<void> } {
  const path = mkdtempSync(join(tmpdir(), `nakama-odin-${purpose}-`));
  const forget = removeOnExit({ kind: "folder", path });
  return { path, remove: () => rm(path, { recursive: true, force: true, maxRetries: 10 }).then(forget) };
}
