import { noteMatched } from "../matchmaker/held-tickets.js";
import { beforeJoin } from "../matchmaker/join-match.js";
import { placeNativeMatch } from "../matchmaker/native.js";
import { afterAdd, beforeAdd, beforeRemove } from "../matchmaker/override.js";
import { cancelSocketTickets } from "../matchmaker/shutdown.js";
import type { Context, Logger, MatchmakerResult, Nakama } from "../nakama/host.js";
import { hideWorkers } from "../runtime/workers/match-list.js";
import { type Runner, startRunner } from "../runtime/workers/runner.js";
import { workerLabel } from "../runtime/workers/worker.js";
import { GRPC_CODES, messageOf, Refusal } from "../util/errors.js";
import { own } from "../util/json.js";
import { SECOND } from "../util/time.js";
import { Env, type Installation } from "./env.js";
import { identify } from "./rpc/caller.js";
import { authorize, perform, type Rpc, readPayload } from "./rpc/rpc.js";
import { RPCS } from "./rpc/table.js";
import { rolesOf } from "./workers.js";

type Handler<Args extends unknown[], Result> = (ctx: Context, logger: Logger, nk: Nakama, ...args: Args) => Result;
type MatchStep<Args extends unknown[], Result> = Handler<
  [dispatcher: unknown, tick: number, state: object, ...Args],
  Result
>;

/** Every function that Nakama calls. The build gives each a global name and registers it. */
export interface Handlers {
  rpc(id: string): Handler<[payload: string | undefined], string>;
  beforeAdd: Handler<[envelope: object], object>;
  afterAdd: Handler<[reply: object, envelope: object], object>;
  beforeRemove: Handler<[envelope: object], object>;
  beforeJoin: Handler<[envelope: object], object>;
  /** Runs for each of Nakama's own matches, also for one that the studio's hook keeps from `matched`. */
  noteMatched: Handler<[results: MatchmakerResult[]], void>;
  matched: Handler<[results: MatchmakerResult[]], void>;
  beforeListMatches: Handler<[request: object | null], object>;
  matchInit: Handler<[params: Record<string, unknown>], { state: object; tickRate: number; label: string }>;
  matchLoop: MatchStep<[], { state: object } | null>;
  matchSignal: MatchStep<[data: string], { state: object; data: string }>;
  matchJoinAttempt: MatchStep<[], { state: object; accept: false; rejectMessage: string }>;
  matchJoin: MatchStep<[], { state: object }>;
  matchLeave: MatchStep<[], { state: object }>;
  matchTerminate: MatchStep<[graceSeconds: number], { state: object }>;
}

export function createHandlers(installation: Installation): Handlers {
  const table: Readonly<Record<string, Rpc>> = RPCS;
  const serve =
    <Args extends unknown[], Result>(run: (env: Env, ...args: Args) => Result): Handler<Args, Result> =>
    (ctx, logger, nk, ...args) => {
      const env = new Env(installation, ctx, logger, nk);
      try {
        return run(env, ...args);
      } catch (error) {
        throw forCaller(env, error);
      }
    };
  // Set only in a worker's own VM, which runs no other match.
  let runner: Runner | undefined;

  return {
    rpc: (id) =>
      serve((env, payload) => {
        const definition = own(table, id);
        if (!definition) throw new Refusal("not_found", `there is no RPC ${id}.`);
        const caller = identify(env);
        authorize(definition, caller);
        return JSON.stringify(perform(env, definition, readPayload(payload, definition), caller));
      }),
    beforeAdd: serve(beforeAdd),
    afterAdd: serve(afterAdd),
    beforeRemove: serve(beforeRemove),
    beforeJoin: serve(beforeJoin),
    noteMatched: serve(noteMatched),
    matched: serve(placeNativeMatch),
    beforeListMatches: serve(hideWorkers),

    matchInit: (ctx, logger, nk, { role }) => {
      const env = new Env(installation, ctx, logger, nk);
      runner = startRunner(env, ctx.matchId ?? "", String(role), rolesOf(env), () => cancelSocketTickets(env));
      return { state: {}, tickRate: runner.ticksPerSecond, label: workerLabel(String(role)) };
    },
    matchLoop: () => (runner?.tick() ? { state: {} } : null),
    matchSignal: (_ctx, _logger, _nk, _dispatcher, _tick, state, data) => ({ state, data: runner?.answer(data) ?? "" }),
    matchJoinAttempt: () => ({
      state: {},
      accept: false,
      rejectMessage: "This match is a background worker, and cannot be joined.",
    }),
    matchJoin: () => ({ state: {} }),
    matchLeave: () => ({ state: {} }),
    matchTerminate: (_ctx, _logger, _nk, _dispatcher, _tick, state, graceSeconds) => {
      runner?.shutDown(graceSeconds * SECOND);
      return { state };
    },
  };
}

/** A plain object, because Nakama adds file and line to an `Error`. What we did not expect stays in the log. */
function forCaller(env: Env, error: unknown): { code: number; message: string } {
  if (error instanceof Refusal) return { code: GRPC_CODES[error.reason], message: error.message };
  env.log.error(`A call failed: ${messageOf(error)}`, { stack: error instanceof Error ? (error.stack ?? "") : "" });
  return { code: GRPC_CODES.internal, message: "internal: the call failed, and Nakama's log says why. Try again." };
}
