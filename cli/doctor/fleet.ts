import type { Settings } from "../../src/config/settings.js";
import { NEVER_USED } from "../../src/fleet/claim.js";
import { controlPortWarnings } from "../../src/fleet/control-port.js";
import type { OdinServer } from "../../src/fleet/odin/wire.js";
import { type Server, stateOf, toServer, UNUSABLE_REASON } from "../../src/fleet/server.js";
import { coverageWarnings, SUSPECT_GAME } from "../../src/fleet/status.js";
import { countStandings, standingOf, whyNotUsable } from "../../src/fleet/usability.js";
import type { Millis } from "../../src/util/time.js";
import { byReason, counted, nameServers } from "../terminal.js";
import { type Finding, fault, ok, warning } from "./finding.js";

interface Complaint {
  id: string;
  reason: string;
  isFault: boolean;
}

const STUCK =
  "occupied, and unchanged in ODIN for over an hour. If the game is over, the metadata is not updated by the server, " +
  'which must set instance_state to "idle". Restart it.';

const NOT_CALLING =
  "ODIN's metadata does not show it as calling odin_server_sync. If Nakama is running, read the server's log, and " +
  "check its NAKAMA_URL and ODIN_SERVER_TOKEN.";

/**
 * Judges ODIN's list as the module would. `named` has the servers that a finding is about, and `controlled` those that
 * do not sync, and so may be sent their games.
 */
export function checkFleet(
  settings: Settings,
  listed: readonly OdinServer[],
  syncing: ReadonlySet<string>,
  now: Millis,
): { controlled: Server[]; named: Set<string>; findings: Finding[] } {
  const pairs = listed.map((odin) => ({ odin, server: toServer({ settings, options: {} }, odin) }));
  const servers = pairs.map(({ server }) => server);
  const complaints = pairs.flatMap(
    ({ odin, server }) => complaintAbout(odin, server, syncing.has(server.id), now) ?? [],
  );
  const controlled = servers.filter(({ id }) => !syncing.has(id));
  const lines = (isFault: boolean): string[] =>
    byReason(complaints.filter((it) => it.isFault === isFault)).map((it) => `${nameServers(it.ids)}: ${it.reason}`);
  const findings = [
    ...census(settings, servers),
    ...coverageWarnings(settings, servers).map((text) => (needsFleet(settings) ? fault(text) : warning(text))),
    ...lines(true).map((text) => fault(text)),
    ...controlPortWarnings(settings.fleet, controlled).map((text) => warning(text)),
    ...lines(false).map((text) => warning(text)),
  ];
  return { controlled, named: new Set(complaints.map(({ id }) => id)), findings };
}

/** With no queues at all, games come from Nakama's own matchmaker, and those go to the fleet. */
function needsFleet({ queues }: Settings): boolean {
  return queues.size === 0 || [...queues.values()].some(({ hosting }) => hosting === "fleet");
}

function census({ scaling }: Settings, servers: readonly Server[]): Finding[] {
  if (servers.length === 0) return [];
  const standings = countStandings(servers.map((server) => standingOf(server, NEVER_USED)));
  const counts = [...standings].flatMap(([standing, count]) => (count > 0 ? [`${count} ${standing}`] : []));
  const message = `The app has ${counted(servers.length, "server")}: ${counts.join(", ")}.`;
  const canPlace = standings.get("idle") !== 0 || scaling.length > 0 || servers.some(({ autoscaling }) => autoscaling);
  return [canPlace ? ok(message) : warning(message, 'None is idle, and "scaling" is not set, so a game would wait.')];
}

function complaintAbout(odin: OdinServer, server: Server, syncs: boolean, now: Millis): Complaint | undefined {
  const { id, power, [UNUSABLE_REASON]: unusableReason } = server;
  const state = stateOf(server);
  if (power === "stopped") return undefined;
  // The module writes a sync server's state, so a missing one is no fault of the server's.
  if (syncs && unusableReason === undefined && state !== "idle") {
    return state === undefined || state === "silent" ? { id, reason: NOT_CALLING, isFault: false } : undefined;
  }
  if (state === "occupied" && unusableReason === undefined) {
    const isStuck = now - Date.parse(String(odin.raw.updatedAt)) > SUSPECT_GAME;
    return isStuck ? { id, reason: STUCK, isFault: false } : undefined;
  }
  // Only Nakama knows whether an allocated server is its own.
  const isAllocated = server.autoscaling?.status === "allocated";
  const reason = whyNotUsable(isAllocated ? { ...server, autoscaling: undefined } : server, NEVER_USED);
  // What ODIN has yet to bring up may pass by itself. What a sound server lacks will not.
  const isSound = power === "running" && odin.isHealthy && !odin.maintenance && odin.node !== null;
  const isPublished = odin.ports.every((port) => port.publishedPort !== null || port.dnsPrivate);
  const isFault = isSound && isPublished && (unusableReason !== undefined || state === undefined);
  return reason === undefined ? undefined : { id, reason, isFault };
}
