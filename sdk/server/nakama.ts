import * as v from "valibot";
import { messageOf } from "../../src/util/errors.js";
import { tryParseJson } from "../../src/util/json.js";
import { Briefing } from "./game.js";
import { attemptFor } from "./waiting.js";

const LONGEST_OUTCOME = 255;

/** A game as its server lists it in a sync. */
export interface GameReport {
  game_id: string;
  connected: string[];
  left: string[];
  backfill?: boolean;
  finish?: { outcome: string; result?: object };
}

/** How a sync server names itself. */
export interface Identity {
  boot_id: string;
  address: string;
}

interface Requests {
  odin_server_heartbeat: { connected: string[]; left: string[] };
  odin_server_backfill: { stop: boolean };
  odin_server_finish: { outcome: string };
  odin_server_sync: Identity & { games: GameReport[]; capacity: number; stopping: boolean };
  odin_server_admit: Identity & { seat_token: string };
}

const Reply = v.object({ state: v.string(), reason: v.nullish(v.string()), game: Briefing });
const SCHEMAS = {
  odin_server_heartbeat: Reply,
  odin_server_backfill: Reply,
  odin_server_finish: Reply,
  odin_server_sync: v.object({ instance_id: v.string(), games: v.array(Briefing), next_sync_ms: v.number() }),
  odin_server_admit: v.object({ game_id: v.string(), user_id: v.string() }),
};
type Replies = { [Id in keyof Requests]: v.InferOutput<(typeof SCHEMAS)[Id]> };
const REPLIES: { [Id in keyof Requests]: v.GenericSchema<unknown, Replies[Id]> } = SCHEMAS;
const Failure = v.object({ message: v.string() });

export type Reply = v.InferOutput<typeof Reply>;

export class NakamaError extends Error {
  constructor(
    message: string,
    /** The module's own reason. Absent if the module did not answer: a proxy's 404 says nothing about the game. */
    readonly reason?: string,
    /** Absent if no reply came. */
    readonly status?: number,
  ) {
    super(message);
  }

  /** The game is not this server's, or no longer. */
  get isDisowned(): boolean {
    return this.reason === "not_found" || this.reason === "permission_denied";
  }
}

/** The module's RPCs for game servers. Each call is one attempt, and throws a `NakamaError`. */
export class NakamaClient {
  constructor(
    private readonly url: string,
    private readonly token: string,
    private readonly timeoutMs: number,
  ) {}

  async call<Id extends keyof Requests>(id: Id, request: Requests[Id], stop: AbortSignal): Promise<Replies[Id]> {
    const { status, body } = await attemptFor(this.timeoutMs, stop, async (signal) => {
      const response = await fetch(`${this.url.replace(/\/+$/, "")}/v2/rpc/${id}?unwrap`, {
        method: "POST",
        headers: { Authorization: `Bearer ${this.token}`, "Content-Type": "application/json" },
        body: JSON.stringify(request),
        signal,
      });
      return { status: response.status, body: tryParseJson(await response.text()) };
    }).catch((error: unknown) => {
      const cause = messageOf(error instanceof Error ? (error.cause ?? error) : error);
      throw new NakamaError(`Nakama gave no answer at ${this.url}: ${cause}.`);
    });
    const schema: v.GenericSchema<unknown, Replies[Id]> = REPLIES[id];
    const reply = v.safeParse(schema, body);
    if (status === 200 && reply.success) return reply.output;
    const message = v.is(Failure, body) ? body.message : "";
    const reason = reasonIn(message);
    if (reason) throw new NakamaError(message, reason, status);
    const said = message && ` ${JSON.stringify(message.slice(0, 200))}`;
    throw new NakamaError(
      `${this.url} answered ${status}${said}. Is it the Nakama that runs the module?`,
      undefined,
      status,
    );
  }
}

/** The module starts each of its messages with a reason. */
export function reasonIn(message: string): string | undefined {
  return /^([a-z_]+): /.exec(message)?.[1];
}

/** Nakama would refuse the whole call over a long outcome or a NUL, and the players would wait for the news. */
export function storable(outcome: string): string {
  return outcome
    .replaceAll("\0", "\uFFFD")
    .slice(0, LONGEST_OUTCOME)
    .replace(/[\uD800-\uDBFF]$/, "");
}
