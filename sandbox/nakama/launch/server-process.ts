import { type SpawnOptions, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { removeOnExit } from "./janitor.js";

const START_TIMEOUT_MS = 50_000;

export interface Command extends Pick<SpawnOptions, "cwd" | "env" | "uid" | "gid"> {
  /** What error messages call it. */
  title: string;
  file: string;
  args: string[];
  /** Ends it at once, with its children. Default SIGKILL. */
  abortSignal?: NodeJS.Signals;
  /** Adds what the output of a server that ended by itself leaves unsaid. */
  explainExit?(output: readonly string[]): string | undefined;
}

export interface ServerProcess {
  readonly pid: number | undefined;
  /** Sends the signal, and SIGKILL if that has not worked in time. */
  end(signal: NodeJS.Signals, patienceMs?: number): Promise<void>;
}

interface Running extends ServerProcess {
  /** Resolves with the exit code, once all output has been read. */
  closed: Promise<number | null>;
}

function launch(command: Command, onLine: (line: string) => void): Running {
  const { file, args, cwd, env, uid, gid, abortSignal = "SIGKILL" } = command;
  const options = { cwd, env, uid, gid };
  // Detached, so that Ctrl-C reaches only us, and we stop Nakama before its database.
  const child = spawn(file, args, { ...options, detached: true, windowsHide: true, stdio: ["ignore", "pipe", "pipe"] });
  child.on("error", (error) => onLine(error.message));
  if (child.pid !== undefined) {
    child.once("exit", removeOnExit({ kind: "process", pid: child.pid, signal: abortSignal }));
  }
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", onLine);
  const closed = new Promise<number | null>((resolve) => child.once("close", resolve));
  return {
    pid: child.pid,
    closed,
    async end(signal, patienceMs = 10_000): Promise<void> {
      const timer = setTimeout(() => child.kill("SIGKILL"), patienceMs);
      child.kill(signal);
      await closed;
      clearTimeout(timer);
    },
  };
}

/** Rejects, with the output, unless the command succeeds. */
export async function runToEnd(command: Command): Promise<void> {
  const lines: string[] = [];
  const code = await launch(command, (line) => lines.push(line)).closed;
  if (code !== 0) throw new Error(`${command.title} failed:\n${lines.join("\n")}`);
}

/** Resolves when `isReady` says so. Rejects, with the output, if the server ends or hangs before that. */
export async function startServer(
  command: Command,
  isReady: (output: readonly string[]) => boolean | Promise<boolean>,
  onLine?: (line: string) => void,
): Promise<ServerProcess> {
  const output: string[] = [];
  let state: "starting" | "ready" | "ended" = "starting";
  const server = launch(command, (line) => {
    if (state === "starting") output.push(line);
    onLine?.(line);
  });
  void server.closed.then(() => {
    state = "ended";
  });
  const deadline = Date.now() + START_TIMEOUT_MS;
  while (state === "starting" && Date.now() < deadline) {
    if ((await isReady(output)) && state === "starting") {
      state = "ready";
      return server;
    }
    await sleep(20);
  }
  const reason = state === "starting" ? `Gave up after ${START_TIMEOUT_MS / 1000} s.` : command.explainExit?.(output);
  await server.end(command.abortSignal ?? "SIGKILL");
  throw new Error([`${command.title} did not start:`, ...output, reason ?? ""].join("\n").trimEnd());
}
