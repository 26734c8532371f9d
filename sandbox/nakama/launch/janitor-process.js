// Outlives its parent, to remove what the parent could not. Each line of input is the whole list of what exists.
// Plain JavaScript, so that it starts at once and needs no loader.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

let litter = [];
for await (const line of createInterface({ input: process.stdin })) litter = JSON.parse(line);

for (const item of litter.reverse()) {
  try {
    if (item.kind === "process") await endProcess(item);
    if (item.kind === "folder") rmSync(item.path, { recursive: true, force: true, maxRetries: 10 });
    if (item.kind === "database") await dropDatabase(item);
  } catch {
    // Nobody is left to tell, and the rest must still go.
  }
}

/** Ends by throwing, when the process is gone. */
async function endProcess({ pid, signal }) {
  process.kill(pid, signal);
  for (let waited = 0; waited < 2000; waited += 10) {
    await sleep(10);
    process.kill(pid, 0);
  }
  process.kill(pid, "SIGKILL");
}

async function dropDatabase({ url, name }) {
  const { default: postgres } = await import("postgres");
  const sql = postgres(url, { connect_timeout: 5 });
  await sql`drop database if exists ${sql(name)} with (force)`.finally(() => sql.end());
}
