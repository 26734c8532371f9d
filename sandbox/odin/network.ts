import type { IncomingMessage, ServerResponse } from "node:http";
import { tryParseJson } from "../../src/util/json.js";
import { type ApiReply, type ApiRequest, json, readRequest, sendReply } from "./http.js";
import { lasts } from "./server.js";
import type { Fault, FaultEffect, LoggedRequest, RateLimit } from "./types.js";

const KEPT_REQUESTS = 50_000;

/** What lies between a caller and the API: a log, latency, a rate limit and injected faults. */
export class Network {
  readonly requests: LoggedRequest[] = [];
  latencyMs = 0;
  rateLimit: RateLimit | undefined;
  /** When the requests of the last second came, refused ones aside. */
  private admitted: number[] = [];
  private readonly faults = new Set<{ readonly fault: Fault; left: number }>();

  constructor(private readonly closing: AbortSignal) {}

  inject(fault: Fault): () => void {
    const entry = { fault, left: fault.times ?? 1 };
    this.faults.add(entry);
    return () => void this.faults.delete(entry);
  }

  async carry(
    incoming: IncomingMessage,
    outgoing: ServerResponse,
    api: (request: ApiRequest) => ApiReply,
  ): Promise<void> {
    const at = Date.now();
    const request = await readRequest(incoming);
    const logged = this.log(request, at);
    const effect = this.refusal() ?? this.takeEffect(logged);
    if (effect === "hang") return;
    if (typeof effect === "object" && "until" in effect) await effect.until;

    const extra = typeof effect === "object" && "delayMs" in effect ? effect.delayMs : 0;
    await this.wait(this.latencyMs / 2 + extra);
    const reply = typeof effect === "object" && "status" in effect ? cannedReply(effect) : api(request);
    await this.wait(this.latencyMs / 2);

    if (effect === "lose_reply") outgoing.destroy();
    else {
      logged.status = reply.status;
      sendReply(outgoing, reply);
    }
  }

  private async wait(ms: number): Promise<void> {
    if (ms > 0) await lasts(ms, this.closing);
  }

  private log({ method, url: { pathname, searchParams }, text }: ApiRequest, at: number): LoggedRequest {
    const request = {
      method,
      path: pathname.replace(/^\/api(?=\/)/, ""),
      query: Object.fromEntries([...searchParams.keys()].map((name) => [name, searchParams.getAll(name).join(",")])),
      body: text === "" ? undefined : (tryParseJson(text) ?? text),
      status: 0,
      at,
    };
    if (this.requests.push(request) > KEPT_REQUESTS * 1.1) this.requests.splice(0, KEPT_REQUESTS / 10);
    return request;
  }

  private refusal(): FaultEffect | undefined {
    if (!this.rateLimit) return undefined;
    const { perSecond, retryAfterSeconds } = this.rateLimit;
    const now = performance.now();
    this.admitted = this.admitted.filter((at) => now - at < 1000);
    if (this.admitted.length < perSecond) return void this.admitted.push(now);
    const headers = retryAfterSeconds === undefined ? undefined : { "retry-after": String(retryAfterSeconds) };
    return { status: 429, headers, body: { message: "Too many requests." } };
  }

  private takeEffect({ method, path }: LoggedRequest): FaultEffect | undefined {
    for (const entry of this.faults) {
      const { fault } = entry;
      if (entry.left <= 0 || (fault.method ?? method).toUpperCase() !== method) continue;
      // Unlike `test`, `search` keeps no position between calls with a /g pattern.
      if (fault.path && path.search(fault.path) < 0) continue;
      entry.left--;
      return fault.effect;
    }
    return undefined;
  }
}

function cannedReply({ status, headers, body }: Extract<FaultEffect, { status: number }>): ApiReply {
  if (status === 204 || status === 304) return { status, headers };
  const reply =
    typeof body === "string"
      ? { headers: { "content-type": "text/plain;charset=UTF-8" }, body }
      : json(body === undefined ? { message: `Injected ${status}.` } : body);
  return { status, headers: { ...reply.headers, ...headers }, body: reply.body };
}
