import * as v from "valibot";
import {
  anyObject,
  closedObject,
  expected,
  flag,
  integerFrom,
  textLike,
  textOf,
  validArgument,
} from "../util/schema.js";
import { SECOND } from "../util/time.js";
import { capacityOf, gameClaimsOf, type ServerUse } from "./claim.js";
import { applyToUse, claims, getUse } from "./claims.js";
import type { FleetContext } from "./context.js";
import { Instance } from "./instance.js";
import { listFrom, readCursor, type Source, writeCursor } from "./listing.js";
import { OdinClient, PAGE_SIZE } from "./odin/client.js";
import { attempt, OdinError } from "./odin/errors.js";
import { checkListQuery, MOST_PER_PAGE, matchesFilter, toParameters } from "./query.js";
import { type Server, servers, toServer } from "./server.js";
import { whyNotUsable } from "./usability.js";

/** List, Get, Update and Drain: the part of the fleet manager that knows nothing of games. It asks ODIN live. */

const ID = 'a server\'s id, such as "1234"';
/** Text from start to end, so that no id is rounded or wraps round to another server's. */
export const serverId = v.pipe(
  v.union([v.string(), v.number()], expected(ID)),
  v.transform(String),
  textLike(/^[1-9]\d{0,14}$/, ID),
);

/** An Instance with what ODIN does not know: our claim, and whether it could be given a game now. */
export const ManagedInstance = v.object({
  ...Instance.entries,
  usable: v.boolean(),
  reason: v.optional(v.string()),
  draining: v.boolean(),
  /** The first of `game_ids`. */
  game_id: v.optional(v.string()),
  game_ids: v.array(v.string()),
  /** How many games it can run at once. */
  capacity: v.number(),
  /** `sync` once it has called `odin_server_sync`. Any other server reports through ODIN's metadata. */
  protocol: v.picklist(["sync", "metadata"]),
});
export type ManagedInstance = v.InferOutput<typeof ManagedInstance>;

export const ListRequest = closedObject({
  query: v.nullish(v.union([anyObject, v.string()], expected("a query, as an object or as JSON text"))),
  limit: v.nullish(integerFrom(0, MOST_PER_PAGE)),
  cursor: v.nullish(textOf(0, 100)),
});
export const InstanceList = v.object({ instances: v.array(ManagedInstance), cursor: v.string() });
export const GetRequest = closedObject({ id: serverId });
export const UpdateRequest = closedObject({
  id: serverId,
  player_count: v.nullish(integerFrom(0, 1_000_000)),
  metadata: v.nullish(anyObject),
});
export const DrainRequest = closedObject({ id: serverId, drain: v.optional(flag, true) });

const LISTING_TIME = 4 * SECOND;

export function listInstances(
  env: FleetContext,
  request: v.InferOutput<typeof ListRequest>,
): v.InferOutput<typeof InstanceList> {
  const query = validArgument(checkListQuery(request.query ?? {}, ["query"]));
  const limit = request.limit || (query.perPage ?? PAGE_SIZE);
  const start = request.cursor
    ? readCursor(request.cursor, query)
    : { afterId: 0, page: 1, skip: ((query.firstPage ?? 1) - 1) * (query.perPage ?? limit) };

  const { game_port, control_port } = env.settings.fleet;
  const parameters = toParameters(
    query.filter,
    (key) => !env.options.convert && key !== game_port && key !== control_port,
  );
  const client = OdinClient.forRpc(env);
  const until = env.now() + LISTING_TIME;
  const source: Source<Server> = {
    page: (number) => client.listServers(number, parameters),
    select: (odin) => [toServer(env, odin)].find((server) => matchesFilter(server, query.filter)),
    hasTime: () => env.now() < until,
  };
  const { items, next } = listFrom(source, start, limit);
  const instances = env.store.transact((tx) => {
    tx.prefetch(
      claims,
      items.map(({ id }) => id),
    );
    return items.map((server) => managed(server, getUse(tx, server.id)));
  });
  return { instances, cursor: next ? writeCursor(next, query) : "" };
}

export function getInstance(env: FleetContext, { id }: v.InferOutput<typeof GetRequest>): ManagedInstance {
  const server = toServer(env, OdinClient.forRpc(env).getServer(id));
  return env.store.transact((tx) => managed(server, getUse(tx, id)));
}

export function updateInstance(
  env: FleetContext,
  { id, player_count, metadata }: v.InferOutput<typeof UpdateRequest>,
): ManagedInstance {
  const client = OdinClient.forRpc(env);
  // ODIN's write does not name the app, so a mistyped id could change a server of another app.
  const before = client.getServer(id);
  const patch = { ...metadata, ...(typeof player_count === "number" && { player_count }) };
  const server = toServer(env, Object.keys(patch).length === 0 ? before : client.patchMetadata(id, patch));
  return env.store.transact((tx) => managed(server, getUse(tx, id)));
}

/** A draining server finishes its game and gets no other. */
export function drainInstance(env: FleetContext, { id, drain }: v.InferOutput<typeof DrainRequest>): ManagedInstance {
  const found = attempt(() => OdinClient.forRpc(env).getServer(id));
  return env.store.transact((tx) => {
    // Draining is our own record, so the last list will do while ODIN is down.
    const server = found instanceof OdinError ? found.isTransient && tx.get(servers, id) : toServer(env, found);
    if (!server) throw found;
    applyToUse(env, tx, id, { type: "drain", draining: drain });
    return managed(server, getUse(tx, id));
  });
}

export function managed(server: Server, use: ServerUse): ManagedInstance {
  const { instance } = server;
  const { claim, draining, sync } = use;
  const game_ids = gameClaimsOf(use).map(({ game_id }) => game_id);
  const seated = sync
    ? sync.slots.reduce((sum, slot) => sum + slot.player_count, 0)
    : claim?.state === "playing"
      ? claim.player_count
      : undefined;
  const reason = whyNotUsable(server, use);
  const isReported = typeof instance.metadata.player_count === "number";
  return {
    ...instance,
    player_count: isReported ? instance.player_count : (seated ?? instance.player_count),
    usable: reason === undefined,
    reason,
    draining,
    game_id: game_ids[0],
    game_ids,
    capacity: capacityOf(use),
    protocol: sync ? "sync" : "metadata",
  };
}
