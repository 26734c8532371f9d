import { readFileSync } from "node:fs";

/** What processes use, from Linux's /proc. */

const MS_PER_TICK = 10;

/** CPU time so far, with that of the process's children, running or ended. */
export function cpuMs(pid: number | undefined): number {
  const stat = readIfThere(`/proc/${pid}/stat`);
  const times = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .slice(11, 15);
  const children = readIfThere(`/proc/${pid}/task/${pid}/children`).split(" ").filter(Boolean);
  return (
    times.reduce((sum, ticks) => sum + Number(ticks) * MS_PER_TICK, 0) +
    children.reduce((sum, child) => sum + cpuMs(Number(child)), 0)
  );
}

export function ownCpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function readIfThere(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}
