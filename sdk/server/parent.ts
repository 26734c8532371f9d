import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { createInterface } from "node:readline";
import * as v from "valibot";
import { tryParseJson } from "../../src/util/json.js";
import { ChildMessage } from "./child-messages.js";
import type { Env } from "./settings.js";
import { within } from "./waiting.js";

const KEPT_OUTPUT = 4_000;
/** A child calls neither ODIN nor Nakama, and it is the process that strangers connect to. */
const SECRETS = /^(ODIN_SERVER_TOKEN|ODIN_API_TOKEN|ODIN_SIGNING_KEY|NAKAMA_HTTP_KEY)$/i;

/** A player's view of a game from Nakama fits. */
export interface HostedGame {
  readonly game_id: string;
  readonly players: readonly { user_id: string; team?: string; attributes?: Record<string, unknown> }[];
  readonly max_players?: number;
  readonly seed?: number;
  readonly turn_order?: readonly string[];
  readonly metadata?: Record<string, unknown>;
}

export interface SpawnOptions {
  /** Added to this process's variables, from which the tokens and keys of ODIN and Nakama are left out. */
  env?: Env;
  /** Default 30. */
  startTimeoutSeconds?: number;
  /** `left` are those whom the game has removed. They are refused until a roster without them has been set. */
  onPresence?(connected: string[], left: string[]): void;
  /** Gets each other line that the child prints. */
  onOutput?(line: string): void;
}

export interface ChildServer {
  readonly port: number;
  readonly pid: number | undefined;
  /** Starts the game, or changes its roster. Resolves to each player's secret, which lasts as long as their seat. */
  setGame(game: HostedGame): Promise<ReadonlyMap<string, string>>;
  finish(outcome: string): Promise<void>;
  /** Resolves when the process has ended, to its game's outcome if it gave one. */
  readonly exited: Promise<string | undefined>;
  /** Lets go of the child, which then ends as if this process had. */
  stop(): Promise<void>;
}

/** Runs a program that calls `startGameServer` as a child of this one. Resolves once it listens. */
export async function spawnGameServer(
  command: string,
  args: readonly string[],
  options: SpawnOptions = {},
): Promise<ChildServer> {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !SECRETS.test(name)));
  const child = spawn(command, args, { env: { ...inherited, ...options.env, ODIN_CHILD: "1" }, windowsHide: true });
  /** The child answers each line, in order. It says `listening` before any. */
  const waiting: ((answer: ChildMessage | undefined) => void)[] = [];
  const answer = (): Promise<ChildMessage | undefined> => new Promise((resolve) => waiting.push(resolve));
  let output = "";
  let outcome: string | undefined;
  let secrets = new Map<string, string>();

  const print = (line: string): void => {
    output = `${output}\n${line}`.slice(-KEPT_OUTPUT);
    options.onOutput?.(line);
  };
  createInterface({ input: child.stderr }).on("line", print);
  createInterface({ input: child.stdout }).on("line", (line) => {
    const { success, output: message } = v.safeParse(ChildMessage, tryParseJson(line));
    if (!success) line && print(line);
    else if (message.odin === "presence") options.onPresence?.(message.connected, message.left);
    else if (message.odin === "ended") outcome = message.outcome;
    else waiting.shift()?.(message);
  });
  child.on("error", (error) => print(error.message));
  child.stdin.on("error", () => undefined);
  const closed = new Promise<undefined>((resolve) => child.once("close", () => resolve(undefined)));

  const send = async (message: object): Promise<void> => {
    child.stdin.write(`${JSON.stringify(message)}\n`);
    const reply = await Promise.race([answer(), closed]);
    if (reply?.odin !== "ok") throw new Error(reply?.odin === "error" ? reply.message : "The game server has ended.");
  };

  const first = await within((options.startTimeoutSeconds ?? 30) * 1000, Promise.race([answer(), closed]));
  if (first?.odin !== "listening") {
    child.kill("SIGKILL");
    throw new Error(`${command} did not start as a game server. It printed:${output}`);
  }
  return {
    port: first.port,
    pid: child.pid,
    exited: closed.then(() => outcome),
    async setGame({ game_id, players, max_players, seed, turn_order, metadata }): Promise<Map<string, string>> {
      const seated = players.map((player) => ({
        ...player,
        secret: secrets.get(player.user_id) ?? randomBytes(24).toString("base64url"),
      }));
      const [before, after] = [secrets, new Map(seated.map(({ user_id, secret }) => [user_id, secret]))];
      secrets = after;
      const game = { match_id: game_id, players: seated, max_players, seed, turn_order, metadata };
      await send({ odin: "game", ...game }).catch((error: unknown) => {
        if (secrets === after) secrets = before;
        throw error;
      });
      return after;
    },
    finish: (outcome) => send({ odin: "finish", outcome }),
    async stop(): Promise<void> {
      child.stdin.end();
      await closed;
    },
  };
}
