import { callAsAdmin } from "./code-api.js";
import type { Env } from "./env.js";
import type { RpcReply, RpcRequest } from "./rpc/table.js";
import type { JsonObject } from "./util/json.js";

/** Nakama's Go `FleetManager`, for TypeScript. Each method does what its admin RPC does, and throws a `Refusal`. */
export interface FleetManager {
  list(query?: JsonObject | string, limit?: number, cursor?: string): RpcReply<"odin_fleet_list">;
  get(id: string): RpcReply<"odin_fleet_get">;
  update(id: string, playerCount?: number, metadata?: JsonObject): RpcReply<"odin_fleet_update">;
  /** Returns at once. The outcome goes to the players, and to `onGameStarted` or `onGameFailed`. */
  create(
    maxPlayers: number,
    userIds: string[],
    latencies?: RpcRequest<"odin_fleet_create">["latencies"],
    metadata?: JsonObject,
  ): RpcReply<"odin_fleet_create">;
  join(id: string, userIds: string[], team?: string): RpcReply<"odin_fleet_join">;
  delete(id: string, force?: boolean): void;
  drain(id: string, drain?: boolean): RpcReply<"odin_fleet_drain">;
}

export function fleetManager(env: Env): FleetManager {
  return {
    list: (query, limit, cursor) => callAsAdmin(env, "odin_fleet_list", { query, limit, cursor }),
    get: (id) => callAsAdmin(env, "odin_fleet_get", { id }),
    update: (id, player_count, metadata) => callAsAdmin(env, "odin_fleet_update", { id, player_count, metadata }),
    create: (max_players, user_ids, latencies, metadata) =>
      callAsAdmin(env, "odin_fleet_create", { max_players, user_ids, latencies, metadata }),
    join: (id, user_ids, team) => callAsAdmin(env, "odin_fleet_join", { id, user_ids, team }),
    delete: (id, force) => void callAsAdmin(env, "odin_fleet_delete", { id, force }),
    drain: (id, drain) => callAsAdmin(env, "odin_fleet_drain", { id, drain }),
  };
}
