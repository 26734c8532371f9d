import { spawn } from "node:child_process";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { reservePorts } from "../nakama/launch/ports.js";
import type { ServerProgram } from "./types.js";

const HOST = "127.0.0.1";
const STOP_GRACE_MS = 5_000;
const KEPT_OUTPUT = 4_000;

export interface CommandOptions {
  cwd?: string;
  /** Gets what the process prints. */
  onOutput?(text: string): void;
  /** Default 30,000. */
  startTimeoutMs?: number;
}

/**
 * Runs a command as a game server. It must listen where `GAME_SERVER_ADDR` and `MOCK_SERVER_ADDR` say, and counts as
 * started once either accepts a connection.
 */
export function commandProgram(command: string, args: readonly string[], options: CommandOptions = {}): ServerProgram {
  return async (env) => {
    // Not ports of the system's choosing, which it could give to another program before this one listens.
    const { first, release } = await reservePorts();
    const ports = { game_port: first, control_port: first + 1 };
    const addresses = {
      GAME_SERVER_ADDR: `${HOST}:${ports.game_port}`,
      MOCK_SERVER_ADDR: `${HOST}:${ports.control_port}`,
    };
    // The caller's own ODIN settings may be those of a real account.
    const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("ODIN_")));
    const child = spawn(command, args, {
      cwd: options.cwd,
      env: { ...inherited, ...env, ...addresses },
      stdio: ["ignore", "pipe", "pipe"],
    });

    let output = "";
    const keep = (text: string): void => {
      output = (output + text).slice(-KEPT_OUTPUT);
      options.onOutput?.(text);
    };
    for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", keep);
    child.on("error", (error) => keep(error.message));

    const killNow = (): void => void child.kill("SIGKILL");
    process.on("exit", killNow);
    let alive = true;
    const exited = new Promise<void>((resolve) => child.once("close", () => resolve())).then(() => {
      alive = false;
      release();
      process.off("exit", killNow);
    });
    const end = async (signal: NodeJS.Signals): Promise<void> => {
      child.kill(signal);
      const impatience = setTimeout(killNow, STOP_GRACE_MS);
      await exited;
      clearTimeout(impatience);
    };

    const deadline = Date.now() + (options.startTimeoutMs ?? 30_000);
    while (!(await accepts(ports.control_port)) && !(await accepts(ports.game_port))) {
      if (!alive) throw new Error(`${command} ended before it listened. It printed:\n${output}`);
      if (Date.now() > deadline) {
        await end("SIGKILL");
        throw new Error(`${command} did not listen on MOCK_SERVER_ADDR or GAME_SERVER_ADDR. It printed:\n${output}`);
      }
      await sleep(25);
    }
    return { ports, exited, stop: () => end("SIGTERM"), kill: () => end("SIGKILL") };
  };
}

function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, HOST, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", () => resolve(false));
  });
}
