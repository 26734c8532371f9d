import type { RpcRequest } from "../src/app/rpc/table.js";
import type { AdminCall } from "./admin-client.js";
import type { Slots } from "./facts.js";
import type { Status } from "./protocol.js";

/** `odin_status`, also from a module that is older than these tools and counts no slots: its servers have one each. */
export async function readStatus(call: AdminCall, request: RpcRequest<"odin_status">): Promise<Status> {
  const status = await call("odin_status", request);
  const { fleet, servers, scaling } = status;
  if (fleet.slots !== undefined) return status;
  const slotsOf = ({ idle = 0, busy = 0 }): Slots => ({ total: idle + busy, used: busy, free: idle });
  return {
    ...status,
    fleet: { ...fleet, slots: slotsOf(fleet.servers) },
    scaling: scaling.map((deployment) => ({ ...deployment, slots: slotsOf(deployment) })),
    servers: servers?.map((server) => ({
      ...server,
      capacity: 1,
      game_ids: server.game_id === undefined ? [] : [server.game_id],
      protocol: "metadata",
    })),
  };
}
