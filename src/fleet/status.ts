import * as v from "valibot";
import { isoTime, SECOND } from "../util/time.js";
import { capacityOf, gameClaimsOf, NEVER_USED } from "./claim.js";
import { claims } from "./claims.js";
import type { FleetContext, FleetSettings } from "./context.js";
import { controlPortWarnings } from "./control-port.js";
import { ManagedInstance, managed } from "./manager.js";
import { isOfKind } from "./query.js";
import { type DeployedServer, isAutoscaled, STANDING_ASIDE, takeCensus } from "./scaling/census.js";
import { scalings } from "./scaling/deployments.js";
import { type Server, servers } from "./server.js";
import { fleetState, STATE_KEY } from "./state.js";
import { countStandings, freeSlotsOf, STANDINGS, standingOf, whyNotUsable } from "./usability.js";

/** A slot holds one game. `total` also counts those of running servers that can take no game. */
const Slots = v.object({ total: v.number(), used: v.number(), free: v.number() });

export const FleetStatus = v.object({
  fleet: v.object({
    app_id: v.number(),
    refresh_time: v.nullable(v.string()),
    error: v.nullable(v.string()),
    total: v.number(),
    /** Counts by what the servers are doing: idle, busy, starting and so on. */
    servers: v.record(v.string(), v.number()),
    slots: Slots,
  }),
  /** Every server that is neither idle nor running a game of ours. */
  unusable_servers: v.array(v.object({ id: v.string(), location: v.string(), reason: v.string(), since: v.string() })),
  /** Only when asked for. */
  servers: v.optional(
    v.array(v.object({ ...ManagedInstance.entries, state: v.picklist(STANDINGS), deployment_id: v.number() })),
  ),
  scaling: v.array(
    v.object({
      deployment_id: v.number(),
      min: v.number(),
      max: v.number(),
      idle: v.number(),
      busy: v.number(),
      starting: v.number(),
      stopped: v.number(),
      slots: Slots,
      note: v.optional(v.string()),
      decisions: v.array(
        v.object({
          time: v.string(),
          start: v.array(v.string()),
          stop: v.array(v.string()),
          grow_to: v.optional(v.number()),
        }),
      ),
      error: v.optional(v.string()),
    }),
  ),
  warnings: v.array(v.string()),
});
export type FleetStatus = v.InferOutput<typeof FleetStatus>;

/** Read from storage alone, so it answers while ODIN is down. */
export function fleetStatus(env: FleetContext, listsServers: boolean): FleetStatus {
  const { store, settings } = env;
  const state = store.get(fleetState, STATE_KEY);
  const uses = store.all(claims);
  const members: DeployedServer[] = [...store.all(servers).values()]
    .map((server) => ({ server, use: uses.get(server.id) ?? NEVER_USED }))
    .sort((a, b) => Number(a.server.id) - Number(b.server.id));

  const counts = countStandings(members.map(({ server, use }) => standingOf(server, use)));
  const unusable = members.flatMap(({ server, use }) => {
    const reason = whyNotUsable(server, use);
    if (reason === undefined || gameClaimsOf(use).length > 0) return [];
    return [
      { id: server.id, location: server.instance.location, reason, since: isoTime(use.claim?.since ?? server.since) },
    ];
  });
  const refreshedAt = state?.refreshed_at ?? null;
  const warnings = refreshedAt === null ? [] : fleetWarnings(env, members, state?.unreadable ?? 0);
  return {
    fleet: {
      app_id: settings.appId,
      refresh_time: refreshedAt === null ? null : isoTime(refreshedAt),
      error: state?.error ?? null,
      total: members.length,
      servers: Object.fromEntries(counts),
      slots: countSlots(members),
    },
    unusable_servers: unusable,
    servers: listsServers
      ? members.map(({ server, use }) => ({
          ...managed(server, use),
          state: standingOf(server, use),
          deployment_id: server.deployment_id,
        }))
      : undefined,
    scaling: scalingStatus(env, members),
    warnings,
  };
}

function countSlots(members: readonly DeployedServer[]): v.InferOutput<typeof Slots> {
  const slots = { total: 0, used: 0, free: 0 };
  for (const { server, use } of members) {
    const used = gameClaimsOf(use).length;
    if (server.power === "running" || used > 0) slots.total += Math.max(used, capacityOf(use));
    slots.used += used;
    slots.free += freeSlotsOf(server, use);
  }
  return slots;
}

function scalingStatus(env: FleetContext, members: readonly DeployedServer[]): FleetStatus["scaling"] {
  const { scaling, fleet } = env.settings;
  const now = env.now();
  return scaling.map(({ deployment_id, min, max }) => {
    const own = members.filter(({ server }) => server.deployment_id === deployment_id);
    const { idle, busy, starting, stopped } = takeCensus(own, fleet.start_timeout_seconds * SECOND, now);
    const { refusal, decisions: stored = [] } = env.store.get(scalings, String(deployment_id)) ?? {};
    const decisions = stored.map(({ at, ...decision }) => ({ time: isoTime(at), ...decision }));
    const refused =
      refusal && now < refusal.retry_at ? `${refusal.message} Next try at ${isoTime(refusal.retry_at)}.` : undefined;
    const error = own.length === 0 ? "No server of this app belongs to this deployment. Check deployment_id." : refused;
    const note = isAutoscaled(own) ? STANDING_ASIDE : undefined;
    return {
      deployment_id,
      min,
      max,
      idle: idle.length,
      busy,
      starting,
      stopped: stopped.length,
      slots: countSlots(own),
      note,
      decisions,
      error: note ? undefined : error,
    };
  });
}

/** A game that lasts this long is more likely a server that never says it is idle. */
export const SUSPECT_GAME = 3600 * SECOND;

/** Games that no server of this fleet could ever take. */
export function coverageWarnings({ appId, queues }: FleetSettings, fleet: readonly Server[]): string[] {
  if (fleet.length === 0) return [`App ${appId} has no servers. Deploy some, or check for a wrong ODIN_APP_ID.`];
  return [...queues.values()]
    .filter(({ servers: filter }) => filter && !fleet.some(isOfKind(filter)))
    .map(
      ({ name }) =>
        `No server matches the "servers" of queue ${name}. Compare it with their metadata and places: 1 is not "1".`,
    );
}

function fleetWarnings(env: FleetContext, members: readonly DeployedServer[], unreadable: number): string[] {
  const fleet = members.map(({ server }) => server);
  const warnings = coverageWarnings(env.settings, fleet);
  // Only a sync server has a capacity, and unlike `sync` that outlasts a restart.
  const controlled = members.filter(({ use }) => use.capacity === undefined).map(({ server }) => server);
  warnings.push(...controlPortWarnings(env.settings.fleet, controlled));
  if (unreadable > 0) warnings.unshift(`${unreadable} entries of ODIN's list have no id, and are left out.`);
  const stuck = members.filter(
    ({ use }) => use.claim?.state === "playing" && env.now() - use.claim.since > SUSPECT_GAME,
  );
  if (stuck.length > 0) {
    warnings.push(
      `These servers have been occupied for over an hour: ${stuck.map(({ server }) => server.id).join(", ")}. If their ` +
        'games are over, the metadata is not updated by the server, which must set instance_state to "idle".',
    );
  }
  return warnings;
}
