import type { HttpResponse } from "../../../src/nakama/host.js";
import type { JsonObject } from "../../../src/util/json.js";
import { ODIN_URL } from "./odin.js";
import type { World } from "./world.js";

export interface Request {
  method: string;
  url: string;
  body: JsonObject;
}

export type Reply = { code: number; body?: object; retryAfter?: number } | "hang" | "refuse";

/** Blocks the calling VM, while the rest of the world goes on. */
export function httpRequest(world: World, request: Request, timeout: number): HttpResponse {
  const { clock, faults, odin } = world;
  const deadline = clock.now + timeout;
  const { there, back, lost, landsLate } = faults.fateOfRequest(request, timeout);
  if (landsLate !== undefined) clock.after(timeout + landsLate, () => odin.answer(request));
  world.callers.push("request");
  clock.wait(there);
  world.callers.pop();
  const isOdin = request.url.startsWith(ODIN_URL);
  const reply = lost === "request" ? "hang" : isOdin ? odin.answer(request) : odin.forward(request);
  const isSilent = reply === "hang" || lost === "late_reply";
  if (request.method !== "get" || lost || typeof reply === "string" || reply.code !== 200) {
    const outcome = typeof reply === "string" ? reply : reply.code;
    world.note(() => `${request.method} ${request.url} ${brief(request.body)} -> ${outcome} ${lost ?? ""}`);
  }

  if (reply === "refuse") throw new Error("connection refused");
  // A wait that the clock cuts short is a connection that breaks before its time is up.
  if (isSilent) throw new Error(clock.wait(deadline - clock.now) ? "context deadline exceeded" : "connection reset");
  clock.wait(back);
  if (lost === "reply") throw new Error("connection reset");
  const [, allocated] = /(\d+)\/autoscaling\/allocate$/.exec(request.url) ?? [];
  if (allocated && reply.code === 204) world.referee.allocations.onAcknowledged(allocated);
  const headers = reply.retryAfter ? { "Retry-After": [String(reply.retryAfter)] } : {};
  return { code: reply.code, headers, body: reply.body ? JSON.stringify(reply.body) : "" };
}

function brief({ metadata, match_id, numInstances }: JsonObject): string {
  const { instance_state, claim_id, match_id: marked }: JsonObject = Object(metadata);
  return JSON.stringify({ instance_state, claim_id, match_id: match_id ?? marked, numInstances });
}
