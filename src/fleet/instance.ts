import * as v from "valibot";
import { own, setOwn } from "../util/json.js";
import { anyObject, integerFrom } from "../util/schema.js";
import { quote } from "../util/spelling.js";
import { isBlank, type OdinPort, type OdinServer, readPortNumber } from "./odin/wire.js";
import type { FleetConfig } from "./settings.js";

/** Whole URLs that lead to a port, each absent unless ODIN has one. A page served over TLS needs the second. */
const PortUrls = v.object({ http_url: v.optional(v.string()), https_url: v.optional(v.string()) });
type PortUrls = v.InferOutput<typeof PortUrls>;

export const ConnectionInfo = v.object({
  ip_address: v.string(),
  /** Empty unless ODIN has a host name for the server. */
  dns_name: v.string(),
  port: integerFrom(1, 65_535),
  ...PortUrls.entries,
});
export type ConnectionInfo = v.InferOutput<typeof ConnectionInfo>;

/** A server as Nakama's FleetManager describes it. */
export const Instance = v.object({
  id: v.string(),
  /** `null` while the server has no address or no game port. */
  connection_info: v.nullable(ConnectionInfo),
  create_time: v.nullable(v.string()),
  player_count: v.number(),
  status: v.string(),
  metadata: anyObject,
  /** ODIN's city. */
  location: v.string(),
  /** By the port's name. Absent unless some port has a URL. */
  port_urls: v.optional(v.record(v.string(), PortUrls)),
});
export type Instance = v.InferOutput<typeof Instance>;

/**
 * Turns ODIN's server into an Instance, for fleets with other conventions. `standard` is what the module would have
 * made. Placement reads the result's `connection_info` and `metadata.instance_state`, and filters read its `metadata`.
 */
export type Converter = (server: OdinServer, standard: Instance) => Instance;

/** No field is set for a port that the server does not declare. */
export interface PortLookup {
  port?: number;
  problem?: string;
  urls?: PortUrls;
}

export function standardInstance(server: OdinServer, { game_port }: Pick<FleetConfig, "game_port">): Instance {
  const { port, urls } = findPort(server, game_port);
  const address = server.node?.address;
  const created = Date.parse(server.createdAt ?? "");
  const metadata = { ...server.metadata };
  let port_urls: Instance["port_urls"];
  // Backwards, so that the first of two ports with one name wins, as it does in `findPort`.
  for (let index = server.ports.length - 1; index >= 0; index--) {
    const named = server.ports[index];
    if (named?.name && named.publishedPort !== null) setOwn(metadata, named.name, named.publishedPort);
    if (!named?.name || !hasUrl(named)) continue;
    port_urls ??= {};
    setOwn(port_urls, named.name, portUrls(named.dnsHttp, named.dnsHttps));
  }
  return {
    id: String(server.id),
    connection_info: address && port ? { ip_address: address, dns_name: server.dns ?? "", port, ...urls } : null,
    create_time: Number.isNaN(created) ? null : new Date(created).toISOString(),
    player_count: playerCount(server),
    status: server.status,
    metadata,
    location: server.location.city,
    ...(port_urls && { port_urls }),
  };
}

/** Leaves out what is missing, since a stored record may hold no `undefined`. */
export function portUrls(http_url: string | null | undefined, https_url: string | null | undefined): PortUrls {
  return { ...(http_url && { http_url }), ...(https_url && { https_url }) };
}

/** The port that the outside must use: a Fleet port of that name, or else the metadata value of that name. */
export function findPort(server: OdinServer, name: string, protocol?: OdinPort["protocol"]): PortLookup {
  const named = server.ports.filter((it) => it.name === name);
  if (named.length > 0) return published(named, name, protocol);

  const value = own(server.metadata, name);
  if (isBlank(value)) return {};
  const port = readPortNumber(value);
  if (port === undefined)
    return { problem: `the metadata ${name} is not a port number: ${quote(JSON.stringify(value))}.` };
  const inside = server.ports.filter((it) => it.targetPort === port);
  return inside.length > 0 ? published(inside, name, protocol) : { port };
}

function published(ports: readonly OdinPort[], name: string, protocol: OdinPort["protocol"] | undefined): PortLookup {
  const open = ports.find((it) => it.publishedPort && it.protocol === protocol) ?? ports.find((it) => it.publishedPort);
  if (open?.publishedPort) {
    // A port with two protocols is listed twice, and only one entry may have the URLs.
    const web = ports.find(hasUrl);
    return { port: open.publishedPort, urls: web && portUrls(web.dnsHttp, web.dnsHttps) };
  }
  return {
    problem: ports.every(({ dnsPrivate }) => dnsPrivate)
      ? `its ${name} is private (dnsPrivate), so ODIN will never publish it, and the module needs a published port. Turn that off in the server's configuration in ODIN; the port keeps its URLs.`
      : `ODIN has not assigned a published port to ${name} yet.`,
  };
}

function hasUrl({ dnsHttp, dnsHttps }: OdinPort): boolean {
  return Boolean(dnsHttp || dnsHttps);
}

function playerCount({ metadata: { player_count, user_ids, instance_state } }: OdinServer): number {
  if (typeof player_count === "number") return player_count;
  return instance_state === "occupied" && Array.isArray(user_ids) ? user_ids.length : 0;
}
