import type { components } from "../../../openapi/odin-fleet.gen.js";
import { isObject, type JsonObject } from "../../util/json.js";

type Schemas = components["schemas"];
export type Place = Schemas["Location"];
export type OdinPort = Schemas["Port"];

export interface Deployment extends Pick<Schemas["Deployment"], "name" | "numInstances" | "status"> {
  /** ODIN's own autoscaler is on. */
  isAutoscaled: boolean;
  /** Both are `undefined` unless that autoscaler is on and checks health. */
  healthPeriodSeconds: number | undefined;
  healthFailureThreshold: number | undefined;
}

/** A server as ODIN describes it, with every gap filled, so that one odd server never fails a list. */
export interface OdinServer extends Required<Omit<Schemas["Server"], "metadata" | "updatedAt">> {
  metadata: JsonObject;
  /** The whole reply, for a converter that needs another field. Its `env` may hold secrets: never pass it on. */
  raw: JsonObject;
}

export interface ServerPage {
  /** Not yet read, since most have not changed and reading costs. */
  entries: unknown[];
  lastPage: number;
  total: number;
}

/** Read by hand and not by a schema: the whole fleet passes through here every second, in a slow engine. */
export function readServer(raw: unknown): OdinServer | undefined {
  if (!isObject(raw) || typeof raw.id !== "number" || !Number.isSafeInteger(raw.id)) return undefined;
  const location = isObject(raw.location) ? raw.location : {};
  const autoscaling = isObject(raw.autoscaling) ? raw.autoscaling : {};
  const address = isObject(raw.node) ? text(raw.node.address) : "";
  return {
    id: raw.id,
    appLocationSettingId: typeof raw.appLocationSettingId === "number" ? raw.appLocationSettingId : 0,
    name: text(raw.name),
    status: text(raw.status) || "unknown",
    status_message: text(raw.status_message) || null,
    isHealthy: raw.isHealthy !== false,
    isStopped: raw.isStopped === true,
    isPending: raw.isPending === true,
    isNotFound: raw.isNotFound === true,
    maintenance: raw.maintenance === true,
    node: address === "" ? null : { address },
    dns: text(raw.dns) || null,
    autoscaling: {
      enabled: autoscaling.enabled === true,
      healthEnabled: autoscaling.healthEnabled === true,
      status: text(autoscaling.status) || null,
    },
    ports: Array.isArray(raw.ports) ? raw.ports.filter(isObject).map(readPort) : [],
    location: { city: text(location.city), country: text(location.country), continent: text(location.continent) },
    metadata: isObject(raw.metadata) ? raw.metadata : {},
    createdAt: text(raw.createdAt) || null,
    raw,
  };
}

export function readPage(body: unknown): ServerPage | undefined {
  if (!isObject(body) || !Array.isArray(body.data)) return undefined;
  const { last_page, total } = isObject(body.meta) ? body.meta : { last_page: 1, total: body.data.length };
  return { entries: body.data, lastPage: count(last_page) || 1, total: count(total) };
}

export function readDeployment(body: unknown): Deployment | undefined {
  if (!isObject(body) || typeof body.name !== "string" || typeof body.numInstances !== "number") return undefined;
  const autoscaling = isObject(body.autoscaling) ? body.autoscaling : {};
  const health = autoscaling.enabled === true && autoscaling.healthEnabled === true ? autoscaling : {};
  return {
    name: body.name,
    numInstances: body.numInstances,
    status: text(body.status) || "unknown",
    // The second is the name in version 0.9.2 of the API.
    isAutoscaled: autoscaling.enabled === true || body.autoScalerEnabled === true,
    healthPeriodSeconds: positive(health.healthPeriodSeconds),
    healthFailureThreshold: positive(health.healthFailureThreshold),
  };
}

/** A port number, given as a number or as text. */
export function readPortNumber(value: unknown): number | undefined {
  const port = typeof value === "string" && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  return typeof port === "number" && Number.isInteger(port) && port >= 1 && port <= 65_535 ? port : undefined;
}

/** ODIN may hand back an empty string as null, so the two and an absent key all mean the same. */
export function isBlank(value: unknown): boolean {
  return value === undefined || value === null || value === "";
}

function readPort(port: JsonObject): OdinPort {
  return {
    name: text(port.name),
    protocol: port.protocol === "udp" ? "udp" : "tcp",
    targetPort: readPortNumber(port.targetPort) ?? 0,
    publishedPort: readPortNumber(port.publishedPort) ?? null,
    dnsPrivate: port.dnsPrivate === true,
    dnsHttp: text(port.dnsHttp) || null,
    dnsHttps: text(port.dnsHttps) || null,
  };
}

function count(value: unknown): number {
  return typeof value === "number" ? value : Number(text(value)) || 0;
}

function positive(value: unknown): number | undefined {
  return typeof value === "number" && value > 0 ? value : undefined;
}

function text(value: unknown): string {
  return typeof value === "string" ? value : "";
}
