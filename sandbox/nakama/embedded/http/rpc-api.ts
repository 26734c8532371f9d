import type { Context } from "hono";
import { tryParseJson } from "../../../../src/util/json.js";
import { CREDENTIALS, LOOPBACK } from "../../host.js";
import type { Caller } from "../data/tokens.js";
import { ApiError, GRPC } from "../errors.js";
import type { Server } from "../server.js";
import { type App, basicKey, bodyText, invalid, requireCaller } from "./app.js";

/** A slower RPC still runs to its end, but its caller gets only a closed connection. */
const WRITE_TIMEOUT_MS = 10_000;

export function addRpcApi(app: App, { module }: Server): void {
  app.on(["GET", "POST"], "/v2/rpc/:id", async (context) => {
    const { req, env } = context;
    const started = Date.now();
    const caller = await callerOrServer(context);
    const { http_key: _key, ...queryParams } = req.queries();
    const unwrap = "unwrap" in queryParams;
    const body = await bodyText(context);
    const payload = unwrap || body === "" ? body : tryParseJson(body);
    if (typeof payload !== "string") throw invalid("json: cannot unmarshal object into Go value of type string");

    const headers = Object.fromEntries(
      Object.entries(req.header()).map(([name, value]) => [
        name.replace(/\b[a-z]/g, (first) => first.toUpperCase()),
        [value],
      ]),
    );
    const result = await module
      .runRpc(req.param("id"), { ...caller, headers, queryParams, clientIp: LOOPBACK }, payload)
      .finally(() => {
        if (Date.now() - started > WRITE_TIMEOUT_MS) env.outgoing.destroy();
      });
    if (result === undefined) throw new ApiError(GRPC.notFound, "RPC function not found");
    if (!unwrap) return Response.json({ payload: result });
    return new Response(result, { headers: { "content-type": req.header("content-type") ?? "text/plain" } });
  });
}

/** `undefined` for the HTTP key. */
async function callerOrServer(context: Context): Promise<Caller | undefined> {
  const key = context.req.query("http_key") || basicKey(context);
  if (key === undefined) return requireCaller(context);
  if (key !== CREDENTIALS.httpKey) throw new ApiError(GRPC.unauthenticated, "HTTP key invalid");
  return undefined;
}
