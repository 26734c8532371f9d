import type { operations, paths } from "../../../openapi/odin-fleet.gen.js";
import type { HttpMethod } from "../../nakama/host.js";
import { type HttpReply, isSuccess } from "../../nakama/http.js";
import { type JsonObject, tryParseJson } from "../../util/json.js";
import { readRetryAfter } from "../../util/retry-after.js";
import { backOff, type Millis, SECOND } from "../../util/time.js";
import type { FleetContext } from "../context.js";
import { type CallSubject, errorOf, OdinError, pausedError } from "./errors.js";
import { withinRate } from "./rate.js";
import { type Deployment, type OdinServer, readDeployment, readPage, readServer, type ServerPage } from "./wire.js";

export type ListParameters = NonNullable<operations["listServers"]["parameters"]["query"]>;
type BodyOf<Name extends "patchMetadata" | "resizeDeployment"> =
  operations[Name]["requestBody"]["content"]["application/json"];

interface OdinCall<Result> {
  method: HttpMethod;
  path: keyof paths;
  /** Fills the path's parameter that is not the app. */
  id?: string | number;
  query?: ListParameters;
  body?: object;
  subject: CallSubject;
  /** `undefined` for a body that is not what ODIN sends. */
  read(body: string): Result | undefined;
}

export const PAGE_SIZE = 100;
const LIST = "/v1/apps/{app}/services";
const PATH_PARAMETER = /\{\w+\}/;
/** Nakama drops the reply of an RPC that takes 10 s. */
const RPC_TIME: Millis = 9 * SECOND;
const THROTTLED_TIME: Millis = 30 * SECOND;

/**
 * ODIN's REST API on Nakama's blocking HTTP. Every failure is an `OdinError`.
 * A 429 or a `Retry-After` pauses all calls from this process; other back-off is up to the worker that called.
 */
export class OdinClient {
  private constructor(
    private readonly env: FleetContext,
    private readonly deadline: Millis,
    private readonly tries: number,
    private readonly isUrgent: boolean = true,
  ) {}

  static forWorker(env: FleetContext): OdinClient {
    return new OdinClient(env, Infinity, 1);
  }

  /** Its calls yield to all others under `api_requests_per_second`. */
  static forRefresh(env: FleetContext): OdinClient {
    return new OdinClient(env, Infinity, 1, false);
  }

  /** An RPC cannot sleep, so it repeats a failed call once, straight away, and keeps all its calls inside its time. */
  static forRpc(env: FleetContext): OdinClient {
    return new OdinClient(env, env.now() + RPC_TIME, 2);
  }

  listServers(page: number, filters: ListParameters): ServerPage {
    return this.readList(page, filters, (body) => readPage(tryParseJson(body)));
  }

  /** `read` lets a caller skip the parsing of what it has seen before. */
  readList<Page>(page: number, filters: ListParameters, read: OdinCall<Page>["read"]): Page {
    const { appId } = this.env.settings;
    const detail = `wrong ODIN_APP_ID: ODIN has no app ${appId} (404). Copy the id from the ODIN console, and check ODIN_API_URL.`;
    return this.send({
      method: "get",
      path: LIST,
      query: { ...filters, perPage: PAGE_SIZE, page, "sort[]": ["id"] },
      subject: { action: `list the servers of app ${appId}`, notFound: { reason: "fleet_unavailable", detail } },
      read,
    });
  }

  /** Keeps this process's other calls from ODIN until then, so that the list gets the next turn under ODIN's limit. */
  reserveForList(until: Millis): void {
    this.env.cache.put("odin_lists_turn", until);
  }

  getServer(id: string): OdinServer {
    const path = "/v1/apps/{app}/services/{dockerService}";
    return this.send({ method: "get", path, id, subject: this.server("read", id), read: parseServer });
  }

  /** Merges `metadata` into the server's. Reads may lag, but this reply is the server as the write left it. */
  patchMetadata(id: string, metadata: JsonObject): OdinServer {
    const body: BodyOf<"patchMetadata"> = { metadata };
    const path = "/v1/services/{dockerService}/metadata";
    return this.send({ method: "patch", path, id, body, subject: this.server("update", id), read: parseServer });
  }

  /** ODIN only accepts the order here, and carries it out later. */
  order(id: string, verb: "start" | "stop" | "restart"): void {
    const path = `/v1/services/{dockerService}/${verb}` as const;
    this.send({ method: "post", path, id, subject: this.server(verb, id), read: () => true });
  }

  /** Speaks to ODIN's autoscaler for a server. If the server is not autoscaled, it fails with `conflict` (409). */
  autoscale(id: string, verb: "ready" | "allocate" | "shutdown" | "health"): void {
    const path = `/v1/services/{dockerService}/autoscaling/${verb}` as const;
    const subject = { ...this.server(`send "${verb}" for`, id), conflict: `ODIN does not autoscale server ${id}` };
    this.send({ method: "post", path, id, subject, read: () => true });
  }

  getDeployment(id: number): Deployment {
    const path = "/v1/app-location-settings/{appLocationSetting}";
    return this.send({ method: "get", path, id, subject: deployment("read", id), read: parseDeployment });
  }

  resizeDeployment(id: number, body: BodyOf<"resizeDeployment">): void {
    const path = "/v1/app-location-settings/{appLocationSetting}";
    this.send({ method: "put", path, id, body, subject: deployment("grow", id), read: () => true });
  }

  private server(verb: string, id: string): CallSubject {
    const detail =
      `ODIN has no server ${id} in app ${this.env.settings.appId}. ` +
      "If a game server goes by this id, it has a wrong ODIN_SERVICE_ID; otherwise check the id and ODIN_APP_ID.";
    return { action: `${verb} server ${id}`, notFound: { reason: "not_found", detail } };
  }

  private send<Result>(call: OdinCall<Result>): Result {
    for (let tries = 1; ; tries++) {
      const started = this.env.now();
      const reply = this.request(call);
      this.measure(call, reply, started);
      const result = isSuccess(reply) ? call.read(reply.body) : undefined;
      if (result !== undefined) {
        // Or a fleet that meets the limit once a minute would come to pause for the longest time at each.
        if (this.env.cache.number("odin_limits")) this.env.cache.put("odin_limits", 0, 1);
        return result;
      }
      const error = this.pauseIfAsked(reply) ?? errorOf(reply, call.subject, this.env.settings.apiToken);
      if (tries >= this.tries || !error.isTransient || error.retryAfter > 0) throw error;
    }
  }

  private request({ method, path, id, query, body }: OdinCall<unknown>): HttpReply {
    const { cache, settings } = this.env;
    const now = this.env.now();
    const pause = (cache.number("odin_paused_until") ?? 0) - now;
    if (pause > 0) throw pausedError(cache.number("odin_paused_by") ?? 429, pause);
    const listsTurn = path === LIST ? 0 : (cache.number("odin_lists_turn") ?? 0) - now;
    if (listsTurn > 0) throw pausedError(429, Math.min(listsTurn, SECOND / 2));
    if (now >= this.deadline) throw new OdinError("fleet_unavailable", "ODIN answered too slowly. Try again.", 0);
    const route = path.replace("{app}", String(settings.appId)).replace(PATH_PARAMETER, String(id));
    const request = {
      method,
      url: settings.apiUrl + route + (query ? `?${encodeQuery(query)}` : ""),
      headers: {
        Authorization: `Bearer ${settings.apiToken}`,
        Accept: "application/json",
        ...(body && { "Content-Type": "application/json" }),
      },
      body: body && JSON.stringify(body),
      timeout: Math.min(settings.fleet.api_timeout_seconds * SECOND, this.deadline - now),
    };
    return withinRate(this.env, this.isUrgent, () => this.env.http(request));
  }

  private measure({ method, path }: OdinCall<unknown>, { status }: HttpReply, started: Millis): void {
    const { metrics } = this.env;
    const last = path.slice(path.lastIndexOf("/") + 1);
    const operation = `${method}_${last.startsWith("{") ? last.slice(1, -1) : last}`;
    const result = status === 0 ? "no_answer" : status === 429 ? "429" : `${Math.floor(status / 100)}xx`;
    metrics.count("api_calls_total", { operation, result });
    metrics.time("api_call_seconds", { operation }, this.env.now() - started);
  }

  private pauseIfAsked({ status, retryAfter }: HttpReply): OdinError | undefined {
    if (status !== 429 && status < 500) return undefined;
    const { cache } = this.env;
    const now = this.env.now();
    let wait = readRetryAfter(retryAfter, now);
    if (wait === 0 && status === 429) {
      // The count is forgotten after a success or a quiet minute. Calls that were under way together count once.
      const isNew = now >= (cache.number("odin_paused_until") ?? 0);
      const limits = (cache.number("odin_limits") ?? 0) + (isNew ? 1 : 0);
      cache.put("odin_limits", limits, 60);
      wait = backOff(limits, 500, 30 * SECOND);
    }
    if (wait === 0) return undefined;
    cache.put("odin_paused_until", Math.max(now + wait, cache.number("odin_paused_until") ?? 0));
    cache.put("odin_paused_by", status);
    return pausedError(status, wait);
  }
}

/** Whether ODIN has lately told this process to wait. */
export function isThrottled(env: FleetContext): boolean {
  return env.now() - (env.cache.number("odin_paused_until") ?? -Infinity) < THROTTLED_TIME;
}

function parseServer(body: string): OdinServer | undefined {
  return readServer(tryParseJson(body));
}

function parseDeployment(body: string): Deployment | undefined {
  return readDeployment(tryParseJson(body));
}

function deployment(verb: string, id: number): CallSubject {
  const detail = `ODIN has no deployment ${id}. Check deployment_id under "scaling".`;
  return { action: `${verb} deployment ${id}`, notFound: { reason: "not_found", detail } };
}

function encodeQuery(query: ListParameters): string {
  return Object.entries(query)
    .flatMap(([name, value]) => (value === undefined ? [] : [value].flat().map((part) => [name, String(part)])))
    .map((pair) => pair.map(encodeURIComponent).join("="))
    .join("&");
}
