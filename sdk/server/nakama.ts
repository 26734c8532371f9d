import * as v from "valibot";
import { messageOf } from "../../src/util/errors.js";
import { tryParseJson } from "../../src/util/json.js";
import { Briefing } from "./game.js";
import { attemptFor } from "./waiting.js";

interface Requests {
  odin_server_heartbeat: { connected: string[]; left: string[] };
  odin_server_backfill: { stop: boolean };
  odin_server_finish: { outcome: string };
}

const Reply = v.object({ state: v.string(), reason: v.nullish(v.string()), game: Briefing });
const Failure = v.object({ message: v.string() });

export type Reply = v.InferOutput<typeof Reply>;

export class NakamaError extends Error {
  constructor(
    message: string,
    /** The module's own reason. Absent if the module did not answer: a proxy's 404 says nothing about the game. */
    readonly reason?: string,
  ) {
    super(message);
  }

  /** The game is not this server's, or no longer. */
  get isDisowned(): boolean {
    return this.reason === "not_found" || this.reason === "permission_denied";
  }
}

/** The module's RPCs for one game. Each call is one attempt, and throws a `NakamaError`. */
export class NakamaClient {
  constructor(
    private readonly url: string,
    private readonly token: string,
    private readonly timeoutMs: number,
  ) {}

  async call<Id extends keyof Requests>(id: Id, request: Requests[Id], stop: AbortSignal): Promise<Reply> {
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
    const reply = v.safeParse(Reply, body);
    if (status === 200 && reply.success) return reply.output;
    const message = v.is(Failure, body) ? body.message : "";
    const reason = /^([a-z_]+): /.exec(message)?.[1];
    if (reason) throw new NakamaError(message, reason);
    const said = message && ` ${JSON.stringify(message.slice(0, 200))}`;
    throw new NakamaError(`${this.url} answered ${status}${said}. Is it the Nakama that runs the module?`);
  }
}
