import * as v from "valibot";
import { messageOf } from "../../../../src/util/errors.js";
import type { Caller } from "../data/tokens.js";
import { ApiError, GRPC } from "../errors.js";
import { log } from "../log.js";
import { integer, message, nullable, parse, toHook } from "../protocol/fields.js";
import type { Module } from "../runtime/module.js";
import type { Server } from "../server.js";
import { type App, checked, invalid, reply, requireCaller } from "./app.js";

const ListMatches = message({
  limit: nullable(integer),
  authoritative: nullable(v.boolean()),
  label: nullable(v.string()),
  min_size: nullable(integer),
  max_size: nullable(integer),
  query: nullable(v.string()),
});
type ListRequest = v.InferOutput<typeof ListMatches>;

export function addMatchApi(app: App, { module, matches }: Server): void {
  app.get("/v2/match", async (context) => {
    const caller = await requireCaller(context);
    const { authoritative, ...rest } = context.req.query();
    const sent = checked(ListMatches, { ...rest, authoritative: authoritative ? authoritative === "true" : null });
    const request = await runBeforeHook(module, caller, sent);
    validate(request);
    const found = matches.list({
      ...request,
      limit: request.limit ?? 10,
      minSize: request.min_size,
      maxSize: request.max_size,
    });
    return reply({
      matches: found.map(({ matchId, tickRate, handlerName, ...match }) => ({
        ...match,
        match_id: matchId,
        tick_rate: tickRate,
        handler_name: handlerName,
      })),
    });
  });
}

async function runBeforeHook(module: Module, caller: Caller, request: ListRequest): Promise<ListRequest> {
  const outcome = await module.runHook("before:listMatches", caller, [toHook(request)]);
  if (!outcome) return request;
  if (outcome.kind === "nothing") throw new ApiError(GRPC.notFound, "Requested resource was not found.");
  try {
    return parse(ListMatches, outcome.kind === "other" ? JSON.parse(outcome.json ?? "") : undefined);
  } catch (error) {
    log("error", "Could not unmarshall result to request", { error: messageOf(error) });
    throw new ApiError(GRPC.internal, "Could not complete runtime Before function.");
  }
}

function validate({ limit, authoritative, label, query, min_size, max_size }: ListRequest): void {
  if (limit !== null && (limit < 1 || limit > 100)) throw invalid("Invalid limit - limit must be between 1 and 100.");
  if (authoritative === false && (label !== null || query !== null)) {
    throw invalid("Relayed matches cannot be filtered by label or query.");
  }
  if ((min_size ?? 0) < 0 || (max_size ?? Infinity) < (min_size ?? 0)) {
    throw invalid("Sizes must be 0 or above, and the maximum no less than the minimum.");
  }
}
