import * as v from "valibot";
import type { Collection } from "../runtime/storage/collection.js";
import { ALLOCATOR } from "../runtime/workers/names.js";
import { messageOf } from "../util/errors.js";
import { quote } from "../util/spelling.js";
import { isoTime, type Millis } from "../util/time.js";
import type { FleetContext } from "./context.js";
import { controlCandidates } from "./control-port.js";
import { findPort, Instance, portUrls, standardInstance } from "./instance.js";
import { isBlank, type OdinServer, type Place } from "./odin/wire.js";
import { pingUrlOf } from "./ping/url.js";

/** The stored name of a field of `Server`. */
export const UNUSABLE_REASON = "flaw";

/** What we keep of one of ODIN's servers. Its `env` stays behind. */
export interface Server {
  id: string;
  deployment_id: number;
  power: "running" | "stopped" | "other";
  /** In lower case. */
  place: Place;
  instance: Instance;
  control_url?: string;
  /** Only if it lacks a control port that it may need: the names of the ports that could be that. */
  control_candidates?: string[];
  ping_url?: string;
  /** Only while ODIN's autoscaler is on for it. Its times stay behind, or each heartbeat would cause a write. */
  autoscaling?: { status: string | null; has_health: boolean };
  /** Why it can take no game, whatever its `instance_state`. */
  [UNUSABLE_REASON]?: string;
}

export interface ListedServer extends Server {
  /** When the list first showed its present power and `instance_state`. */
  since: Millis;
}

/** ODIN's list as last seen. It may lag, so it suggests what to do and never proves anything. */
export const servers: Collection<ListedServer> = {
  name: "odin_servers",
  format: 1,
  required: ["id", "instance", "place", "since"],
  replaceable: true,
  about: (server) =>
    `${server.instance.status} and ${stateOf(server) ?? "silent"} in ${server.place.city} since ${isoTime(server.since)}`,
  follower: ALLOCATOR,
};

/** The `instance_state` that the game server reports, or `undefined` if it has never reported one. */
export function stateOf({ instance }: Server): string | undefined {
  const state = instance.metadata.instance_state;
  if (isBlank(state)) return undefined;
  return typeof state === "string" ? state : JSON.stringify(state);
}

/** `undefined` while ODIN's autoscaler is off for it. One that has no status yet counts as `preparing`. */
export function autoscalerStatusOf({ autoscaling }: Server): string | undefined {
  return autoscaling && (autoscaling.status ?? "preparing");
}

export function toServer(env: Pick<FleetContext, "settings" | "options">, odin: OdinServer): Server {
  const { fleet } = env.settings;
  const control = findPort(odin, fleet.control_port, "tcp");
  const { instance, problem } = convert(env, odin);
  const { city, country, continent } = odin.location;
  const { enabled, status, healthEnabled } = odin.autoscaling;
  const control_candidates = control.port || control.problem ? undefined : controlCandidates(odin, fleet);
  const address = odin.node?.address ?? "";
  const isAddress = /^[\w.:-]+$/.test(address);
  const host = address.includes(":") ? `[${address}]` : address;
  return {
    id: String(odin.id),
    deployment_id: odin.appLocationSettingId,
    power: powerOf(odin),
    place: { city: city.toLowerCase(), country: country.toLowerCase(), continent: continent.toLowerCase() },
    instance,
    control_url: control.port && isAddress ? `http://${host}:${control.port}` : undefined,
    ...(control_candidates && { control_candidates }),
    ping_url: pingUrlOf(odin, fleet.ping_port, isAddress ? host : undefined),
    ...(enabled && { autoscaling: { status, has_health: healthEnabled === true } }),
    [UNUSABLE_REASON]:
      conditionProblem(odin) ??
      problem ??
      (isAddress ? undefined : "it has no address: ODIN has not assigned it a node.") ??
      (instance.connection_info ? undefined : gamePortProblem(odin, fleet.game_port)) ??
      control.problem,
  };
}

function powerOf({ status, isStopped, isNotFound }: OdinServer): Server["power"] {
  if (status === "stopped") return "stopped";
  return status === "running" && !isStopped && !isNotFound ? "running" : "other";
}

function convert(
  { settings, options }: Pick<FleetContext, "settings" | "options">,
  odin: OdinServer,
): { instance: Instance; problem?: string } {
  const standard = standardInstance(odin, settings.fleet);
  if (!options.convert) return { instance: standard };
  try {
    // Parsed, so that a converter which spreads the server into its result cannot leak the server's `env`.
    const instance = v.parse(Instance, options.convert(odin, standard));
    if (instance.connection_info) {
      const { http_url, https_url, ...address } = instance.connection_info;
      instance.connection_info = { ...address, ...portUrls(http_url, https_url) };
    }
    return { instance: { ...instance, id: standard.id } };
  } catch (error) {
    return { instance: standard, problem: `the converter failed on it: ${quote(messageOf(error))}.` };
  }
}

function conditionProblem(odin: OdinServer): string | undefined {
  const note = odin.status_message === null ? "" : ` ODIN says: ${quote(odin.status_message)}.`;
  if (odin.status !== "running") return `its status is ${quote(odin.status)}, not "running".${note}`;
  if (powerOf(odin) !== "running") return `ODIN reports it as stopped or missing from the cluster.${note}`;
  if (!odin.isHealthy) return `ODIN reports it as unhealthy.${note}`;
  return odin.maintenance ? "it is in maintenance." : undefined;
}

function gamePortProblem(odin: OdinServer, name: string): string {
  const { port, problem } = findPort(odin, name);
  if (port) return "the converter gave it no connection_info.";
  return (
    problem ?? `missing ${name}: name one of its Fleet ports ${name}, or have the game server set that metadata key.`
  );
}
