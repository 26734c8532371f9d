import { type Context, Hono } from "hono";
import * as v from "valibot";
import { isObject, tryParseJson } from "../../src/util/json.js";
import { ApiError, invalid } from "./api-error.js";
import type { Fleet } from "./fleet.js";
import { serverPage } from "./listing.js";
import type { Server } from "./server.js";
import type { Emulator, JsonObject } from "./types.js";

export type Account = Pick<Emulator, "token" | "readOnlyToken" | "foreignToken" | "listLagMs" | "planLimit">;

const MetadataBody = v.object({ metadata: v.optional(v.custom<JsonObject>(isObject, "must be an object"), {}) });
const ResizeBody = v.object({
  name: v.pipe(v.string(), v.nonEmpty(), v.maxLength(255)),
  numInstances: v.pipe(v.number(), v.integer(), v.minValue(1)),
});

/** The part of ODIN's REST API that concerns running servers. `account` is read anew on every request. */
export function apiRoutes(fleet: Fleet, account: Account): Hono {
  const api = new Hono();
  api.onError((error, c) => {
    if (error instanceof ApiError) return c.json({ message: error.message, errors: error.errors }, error.status);
    return c.json({ message: `The emulator failed: ${error.message}` }, 500);
  });
  api.use(async (c, next) => {
    authorize(c, account);
    await next();
  });
  api.use("/v1/apps/:app/*", async (c, next) => {
    found(c, "app", (id) => (id === fleet.appId ? id : undefined));
    await next();
  });
  addReads(api, fleet, account);
  addMetadata(api, fleet);
  addOrders(api, fleet, account);
  return api;
}

function addReads(api: Hono, fleet: Fleet, account: Account): void {
  const { history } = fleet.cluster;
  const deployment = (c: Context): JsonObject =>
    found(c, "deployment", (id) => fleet.deploymentHistory.one(id, account.listLagMs));
  let lists = 0;

  api.get("/v1/apps/:app/services", (c) =>
    c.json(serverPage(history.all(account.listLagMs), new URL(c.req.url), lists++)),
  );
  api.get("/v1/apps/:app/services/:server", (c) =>
    c.json(found(c, "server", (id) => history.one(id, account.listLagMs))),
  );
  api.get("/v1/app-location-settings/:deployment", (c) => c.json(deployment(c)));
  api.get("/v1/apps/:app/location-settings/:deployment/services", (c) => {
    const { id } = deployment(c);
    return c.json(history.all(account.listLagMs).filter((server) => server.appLocationSettingId === id));
  });
}

function addMetadata(api: Hono, fleet: Fleet): void {
  const write = (server: Server, metadata: JsonObject): Response => {
    server.replaceMetadata(metadata);
    return Response.json(server.toWire());
  };

  api.on(["PATCH", "PUT"], "/v1/services/:server/metadata", async (c) => {
    const server = serverOf(c, fleet);
    const sent = tidyObject((await bodyOf(c, MetadataBody)).metadata);
    return write(server, c.req.method === "PUT" ? sent : { ...server.metadata, ...sent });
  });
  api.delete("/v1/services/:server/metadata", (c) => write(serverOf(c, fleet), {}));
  api.delete("/v1/services/:server/metadata/keys", (c) => {
    const server = serverOf(c, fleet);
    const keys = c.req.queries("metadata[]");
    if (!keys) throw invalid("metadata", "name at least one key, as metadata[]=key");
    return write(server, Object.fromEntries(Object.entries(server.metadata).filter(([key]) => !keys.includes(key))));
  });
}

function addOrders(api: Hono, fleet: Fleet, account: Account): void {
  const payFor = (more: number): void => {
    if (fleet.ordered + more > account.planLimit) {
      throw new ApiError(402, `The plan pays for ${account.planLimit} servers.`);
    }
  };

  api.post("/v1/services/:server/:order{start|stop|restart}", (c) => {
    const server = serverOf(c, fleet);
    const order = c.req.param("order");
    const goal = order === "stop" ? "stopped" : "running";
    // ODIN may refuse a repeated order. It does not say with which status.
    if (order !== "restart" && server.goal === goal) throw new ApiError(409, `The server is, or will be, ${goal}.`);
    if (goal === "running") payFor(0);
    // The caller has its 202 by then. A failed start shows in the server's status_message.
    (goal === "running" ? server.restart() : server.stop()).catch(() => undefined);
    return c.body(null, 202);
  });

  api.put("/v1/app-location-settings/:deployment", async (c) => {
    const deployment = found(c, "deployment", (id) => fleet.deployments.get(id));
    const { name, numInstances } = await bodyOf(c, ResizeBody);
    if (deployment.status.endsWith("scaling")) throw invalid("status", `the deployment is ${deployment.status}`);
    if (numInstances > deployment.numInstances) payFor(numInstances - deployment.numInstances);
    return c.json(fleet.resize(deployment, name, numInstances));
  });
}

function authorize(c: Context, account: Account): void {
  const token = /^Bearer (.+)$/.exec(c.req.header("authorization") ?? "")?.[1];
  if (token === account.token || (token === account.readOnlyToken && c.req.method === "GET")) return;
  if (token === account.readOnlyToken || token === account.foreignToken) {
    throw new ApiError(403, "This token may not do that.");
  }
  throw new ApiError(401, "The token is missing or unknown.");
}

function found<T>(c: Context, parameter: string, find: (id: number) => T | undefined): T {
  const id = c.req.param(parameter) ?? "";
  const value = /^\d+$/.test(id) ? find(Number(id)) : undefined;
  if (value === undefined) throw new ApiError(404, `There is no ${parameter} ${id}.`);
  return value;
}

function serverOf(c: Context, fleet: Fleet): Server {
  return found(c, "server", (id) => fleet.servers.get(id));
}

async function bodyOf<T>(c: Context, schema: v.GenericSchema<unknown, T>): Promise<T> {
  const text = await c.req.text();
  if (text !== "" && !c.req.header("content-type")?.includes("json")) throw invalid("body", "must be sent as JSON");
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
