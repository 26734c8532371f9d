import { GRPC } from "../errors.js";
import { call } from "./bridge.js";
import type { Invocation, Outcome } from "./calls.js";
import { makeContext } from "./context.js";
import { goJson } from "./go-text.js";
import { fromGo, isGoMap, toGo } from "./go-values.js";
import { makeLogger } from "./logger.js";
import { nk } from "./nk.js";
import { describeThrown, lookUp } from "./realm.js";

/** Runs an RPC or a hook. */
export function invoke({ functionName, context, logFields, args }: Invocation): Outcome {
  const handler = lookUp(functionName);
  if (typeof handler !== "function") {
    call("log", ["error", "JavaScript runtime function invalid.", { key: functionName }]);
    return { kind: "threw", code: GRPC.internal, message: "Could not run Rpc function." };
  }
  try {
    return outcomeOf(toGo(handler(makeContext(context), makeLogger(logFields), nk, ...args.map(fromGo))));
  } catch (thrown) {
    return failureOf(thrown, logFields);
  }
}

function outcomeOf(result: unknown): Outcome {
  if (result === null) return { kind: "nothing" };
  if (typeof result === "string") return { kind: "text", text: result };
  try {
    return { kind: "other", json: goJson(result) };
  } catch {
    return { kind: "other", json: undefined };
  }
}

/** Go sees only enumerable fields, which the `message` of an `Error` is not. */
function failureOf(thrown: unknown, logFields: object): Outcome {
  const exported = toGo(thrown);
  const fields = isGoMap(exported) ? exported : {};
  const code = Number.isInteger(fields.code) ? Number(fields.code) : undefined;
  const message = typeof fields.message === "string" ? fields.message : undefined;
  if (code === undefined && message === undefined) {
    const details = { ...logFields, error: describeThrown(thrown) };
    call("log", ["error", "JavaScript runtime function raised an uncaught exception", details]);
  }
  return { kind: "threw", code: code ?? GRPC.internal, message: message ?? describeThrown(thrown) };
}
