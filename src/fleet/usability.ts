import { quote } from "../util/spelling.js";
import { type Claim, capacityOf, type ServerUse, slotsOf } from "./claim.js";
import { autoscalerStatusOf, type Server, stateOf, UNUSABLE_REASON } from "./server.js";
import { addressOf } from "./sync/addresses.js";
import type { SyncState } from "./sync/state.js";

/** One word for what a server is doing, as far as a game is concerned. */
export const STANDINGS = [
  "idle",
  "busy",
  "starting",
  "stopping",
  "stopped",
  "draining",
  "set_aside",
  "unusable",
] as const;
export type Standing = (typeof STANDINGS)[number];

/** Has every standing, those with no server too. */
export function countStandings(standings: Iterable<Standing>): Map<Standing, number> {
  const counts = new Map<Standing, number>(STANDINGS.map((standing) => [standing, 0]));
  for (const standing of standings) counts.set(standing, (counts.get(standing) ?? 0) + 1);
  return counts;
}

const PREPARING = "ODIN's autoscaler has it as preparing.";

export function standingOf(server: Server, use: ServerUse): Standing {
  const { claim, draining, sync } = use;
  if (claim) {
    if (claim.state === "readying") return "starting";
    return claim.state === "starting" || claim.state === "stopping" || claim.state === "set_aside"
      ? claim.state
      : "busy";
  }
  if (sync && sync.slots.length > 0) return "busy";
  if (server.power === "stopped") return "stopped";
  if (sync?.is_stopping || server.autoscaling?.status === "shutdown") return "stopping";
  if (!sync && server.power === "running" && stateOf(server) === "occupied") return "busy";
  if (draining) return "draining";
  if (sync?.set_aside_until !== undefined) return "set_aside";
  const reason = whyNotUsable(server, use);
  return reason === undefined ? "idle" : reason === PREPARING ? "starting" : "unusable";
}

/** How many more games it could be given now. */
export function freeSlotsOf(server: Server, use: ServerUse): number {
  return use.claim || whyNotUsable(server, use) !== undefined ? 0 : capacityOf(use) - slotsOf(use).length;
}

/** Why the server cannot be given a game now, and what to do about it. `undefined` if it can. */
export function whyNotUsable(server: Server, use: ServerUse): string | undefined {
  const { claim, draining, sync } = use;
  if (claim) return describeClaim(claim);
  if (server[UNUSABLE_REASON] !== undefined) return server[UNUSABLE_REASON];
  if (draining) return "it is draining.";
  return (sync ? syncProblem(server, sync, capacityOf(use)) : stateProblem(server)) ?? autoscalerProblem(server, use);
}

function syncProblem(server: Server, sync: SyncState, capacity: number): string | undefined {
  if (sync.is_stopping) return "it says that it is stopping.";
  if (sync.silent_since !== undefined)
    return "it has stopped calling odin_server_sync. Check its log, NAKAMA_URL, and that its token is not revoked. If it now runs a build that does not sync, restart it.";
  if (sync.address !== addressOf(server)) return "ODIN gave it a new address, from which it has yet to call.";
  if (sync.set_aside_until !== undefined) return `it is set aside, and will be tried again: ${sync.failure?.reason}`;
  if (sync.slots.length < capacity) return undefined;
  return capacity === 1 ? `it is claimed by game ${sync.slots[0]?.game_id}.` : `all its ${capacity} slots are taken.`;
}

function stateProblem(server: Server): string | undefined {
  const state = stateOf(server);
  if (state === "idle") return undefined;
  if (state === undefined) {
    return (
      'metadata not updated by the server: it has no instance_state, and has not called odin_server_sync. The game server must either call that, or set instance_state to "idle" when it ' +
      `starts and after each game. If it does the latter, it has a wrong ODIN_SERVICE_ID, which should be ${server.id}.`
    );
  }
  const cause = state === "occupied" ? "but not with a game of ours" : 'not "idle"';
  return (
    `its instance_state is ${quote(state)}, ${cause}. If that lasts, the metadata is not updated by the server, ` +
    'which must set "idle" when it starts and after each game.'
  );
}

function autoscalerProblem(server: Server, { allocation }: ServerUse): string | undefined {
  const status = autoscalerStatusOf(server);
  if (status === undefined || status === "ready") return undefined;
  // safeguard(autoscaler-status): the autoscaler is removing such a server, or has given it to somebody else.
  if (status !== "allocated") return status === "preparing" ? PREPARING : `ODIN's autoscaler has it as ${status}.`;
  return allocation ? undefined : "ODIN's autoscaler has it as allocated, but not for a game of ours.";
}

function describeClaim(claim: Claim): string {
  switch (claim.state) {
    case "handing_over":
    case "playing":
      return `it is claimed by game ${claim.game_id}.`;
    case "ending":
      return `game ${claim.game_id} is over, and it has yet to set instance_state to "idle".`;
    case "set_aside":
      return `it is set aside, and will be tried again: ${claim.reason}`;
    case "readying":
      return "ODIN's autoscaler is being told that it is ready.";
    default:
      return `it is ${claim.state}.`;
  }
}
