import * as v from "valibot";
import { messageOf } from "../../src/util/errors.js";
import { isObject, tryParseJson } from "../../src/util/json.js";
import { ApiError, invalid } from "./api-error.js";
import type { Deployment, Fleet } from "./fleet.js";
import { textOf } from "./history.js";
import { type ApiReply, type ApiRequest, json, jsonText } from "./http.js";
import { serverPage } from "./listing.js";
import { metadataFilter } from "./metadata-filter.js";
import type { Server } from "./server.js";
import type { Emulator, JsonObject } from "./types.js";

export type Account = Pick<Emulator, "token" | "readOnlyToken" | "foreignToken" | "listLagMs" | "planLimit">;

const MetadataBody = v.object({ metadata: v.optional(v.custom<JsonObject>(isObject, "must be an object"), {}) });
const from = (least: number): v.GenericSchema<number> => v.pipe(v.number(), v.integer(), v.minValue(least));
const ResizeBody = v.object({
  name: v.pipe(v.string(), v.nonEmpty(), v.maxLength(255)),
  numInstances: from(1),
  autoscaling: v.optional(
    v.object({
      enabled: v.boolean(),
      minInstances: from(0),
      maxInstances: from(0),
      bufferSize: from(0),
      healthEnabled: v.boolean(),
      healthInitialDelaySeconds: from(0),
      healthPeriodSeconds: from(1),
      healthFailureThreshold: from(1),
    }),
  ),
});
const AllocateBody = v.object({ filter: v.optional(v.object({ metadata: v.optional(v.string()) })) });

/** A pattern for `METHOD path`, and its handler, which is given the pattern's groups. */
type Route = readonly [RegExp, (request: ApiRequest, ...groups: string[]) => ApiReply];

/** The part of ODIN's REST API that concerns running servers. `account` is read anew on every request. */
export function createApi(fleet: Fleet, account: Account): (request: ApiRequest) => ApiReply {
  const routes = [...metadataRoutes(fleet), ...readRoutes(fleet, account), ...orderRoutes(fleet, account)];
  if (fleet.cluster.apiVersion !== "0.9.2") routes.push(...autoscalingRoutes(fleet));
  const answer = (request: ApiRequest): ApiReply => {
    const { method, url } = request;
    if (url.pathname.startsWith("/api/")) authorize(request, account);
    const app = /^\/api\/v1\/apps\/([^/]+)/.exec(url.pathname)?.[1];
    if (app !== undefined) found("app", app, (id) => (id === fleet.appId ? id : undefined));
    const line = `${method === "HEAD" ? "GET" : method} ${url.pathname}`;
    for (const [pattern, handle] of routes) {
      const match = pattern.exec(line);
      if (match) return handle(request, ...match.slice(1));
    }
    throw new ApiError(404, `The emulator does not have ${method} ${url.pathname}.`);
  };
  return (request) => {
    try {
      return answer(request);
    } catch (error) {
      if (error instanceof ApiError) return json({ message: error.message, errors: error.errors }, error.status);
      return json({ message: `The emulator failed: ${messageOf(error)}` }, 500);
    }
  };
}

/** Each `:name` in the path is a group. */
function route(methods: string, path: string, handle: Route[1]): Route {
  return [new RegExp(`^(?:${methods}) /api${path.replace(/:\w+/g, "([^/]+)")}$`), handle];
}

function readRoutes(fleet: Fleet, account: Account): Route[] {
  const { history } = fleet.cluster;
  const deploymentOf = (text: string): JsonObject =>
    found("deployment", text, (id) => fleet.deploymentHistory.one(id, account.listLagMs));
  let lists = 0;

  return [
    route("GET", "/v1/apps/:app/services", ({ url }) =>
      jsonText(serverPage(history.all(account.listLagMs), url, lists++)),
    ),
    route("GET", "/v1/apps/:app/services/:server", (_request, _app, server) =>
      json(found("server", server, (id) => history.one(id, account.listLagMs))),
    ),
    route("GET", "/v1/app-location-settings/:deployment", (_request, deployment) => json(deploymentOf(deployment))),
    route("GET", "/v1/apps/:app/location-settings/:deployment/services", (_request, _app, deployment) => {
      const { id } = deploymentOf(deployment);
      return json(history.all(account.listLagMs).filter((server) => server.appLocationSettingId === id));
    }),
  ];
}

function metadataRoutes(fleet: Fleet): Route[] {
  const write = (server: Server, metadata: JsonObject): ApiReply => jsonText(textOf(server.replaceMetadata(metadata)));

  return [
    route("PATCH|PUT", "/v1/services/:server/metadata", (request, id) => {
      const server = serverOf(id, fleet);
      const sent = tidyObject(bodyOf(request, MetadataBody).metadata);
      return write(server, request.method === "PUT" ? sent : { ...server.stored, ...sent });
    }),
    route("DELETE", "/v1/services/:server/metadata", (_request, id) => write(serverOf(id, fleet), {})),
    route("DELETE", "/v1/services/:server/metadata/keys", ({ url }, id) => {
      const server = serverOf(id, fleet);
      const keys = url.searchParams.getAll("metadata[]");
      if (keys.length === 0) throw invalid("metadata", "name at least one key, as metadata[]=key");
      return write(server, Object.fromEntries(Object.entries(server.stored).filter(([key]) => !keys.includes(key))));
    }),
  ];
}

function orderRoutes(fleet: Fleet, account: Account): Route[] {
  const payFor = (more: number): void => {
    if (fleet.ordered + more > account.planLimit) {
      throw new ApiError(402, `The plan pays for ${account.planLimit} servers.`);
    }
  };

  return [
    route("POST", "/v1/services/:server/(start|stop|restart)", (_request, id, order) => {
      const server = serverOf(id, fleet);
      const goal = order === "stop" ? "stopped" : "running";
      // ODIN may refuse a repeated order. It does not say with which status.
      if (order !== "restart" && server.goal === goal) throw new ApiError(409, `The server is, or will be, ${goal}.`);
      if (goal === "running") payFor(0);
      // The caller has its 202 by then. A failed start shows in the server's status_message.
      (goal === "running" ? server.restart() : server.stop()).catch(() => undefined);
      return { status: 202 };
    }),
    route("PUT", "/v1/app-location-settings/:deployment", (request, text) => {
      const deployment = currentDeployment(text, fleet);
      const { name, numInstances, autoscaling } = bodyOf(request, ResizeBody);
      if (deployment.status.endsWith("scaling")) throw invalid("status", `the deployment is ${deployment.status}`);
      const isAutoscaled = autoscaling?.enabled ?? deployment.autoscaler.settings.enabled;
      if (!isAutoscaled && numInstances > deployment.numInstances) payFor(numInstances - deployment.numInstances);
      if (autoscaling && fleet.cluster.apiVersion !== "0.9.2") fleet.setAutoscaling(deployment, autoscaling);
      return json(fleet.resize(deployment, name, numInstances));
    }),
  ];
}

function autoscalingRoutes(fleet: Fleet): Route[] {
  return [
    route("POST", "/v1/services/:server/autoscaling/(ready|allocate|shutdown|health)", (_request, id, verb) => {
      const server = serverOf(id, fleet);
      currentDeployment(String(server.deploymentId), fleet).autoscaler.receive(server, verb);
      return { status: 204 };
    }),
    route("POST", "/v1/app-location-settings/:deployment/autoscaling/allocate", (request, text) => {
      const { autoscaler } = currentDeployment(text, fleet);
      const terms = bodyOf(request, AllocateBody).filter?.metadata;
      const matches = terms ? metadataFilter(terms) : () => true;
      return json(autoscaler.allocateAny(({ stored }) => matches(stored)).toWire());
    }),
  ];
}

function authorize({ method, headers }: ApiRequest, account: Account): void {
  const token = /^Bearer (.+)$/.exec(headers.authorization ?? "")?.[1];
  if (token === account.token || (token === account.readOnlyToken && method === "GET")) return;
  if (token === account.readOnlyToken || token === account.foreignToken) {
    throw new ApiError(403, "This token may not do that.");
  }
  throw new ApiError(401, "The token is missing or unknown.");
}

function found<T>(kind: string, id: string, find: (id: number) => T | undefined): T {
  const value = /^\d+$/.test(id) ? find(Number(id)) : undefined;
  if (value === undefined) throw new ApiError(404, `There is no ${kind} ${id}.`);
  return value;
}

function serverOf(text: string, fleet: Fleet): Server {
  return found("server", text, (id) => fleet.servers.get(id));
}

function currentDeployment(text: string, fleet: Fleet): Deployment {
  return found("deployment", text, (id) => fleet.deployments.get(id));
}

function bodyOf<T>({ text, headers }: ApiRequest, schema: v.GenericSchema<unknown, T>): T {
  if (text !== "" && !headers["content-type"]?.includes("json")) throw invalid("body", "must be sent as JSON");
  const parsed = v.safeParse(schema, text === "" ? {} : tryParseJson(text));
  if (!parsed.success) throw invalid(v.getDotPath(parsed.issues[0]) ?? "body", parsed.issues[0].message);
  return parsed.output;
}

/** ODIN looks like a Laravel application, and those trim strings and turn empty ones into null. */
function tidy(value: unknown): unknown {
  if (typeof value === "string") return value.trim() || null;
  if (Array.isArray(value)) return value.map(tidy);
  return isObject(value) ? tidyObject(value) : value;
}

function tidyObject(object: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, tidy(value)]));
}
