import type { RpcReply } from "../src/app/rpc/table.js";
import { JOB_RUNNER } from "../src/runtime/workers/names.js";

/** What the commands and the dashboard's page must read alike in a status. Nothing here may need Node. */

type Status = RpcReply<"odin_status">;
type Server = NonNullable<Status["servers"]>[number];
export type Slots = Status["fleet"]["slots"];

/** Job runners come and go with the work, and any of them can do another's, so they count only if none runs. */
export function stoppedWorkers(workers: Status["workers"]): string[] {
  const isJobRunner = ({ name }: { name: string }): boolean => name.startsWith(JOB_RUNNER);
  const hasJobRunner = workers.some((it) => it.running && isJobRunner(it));
  return workers.filter((it) => !it.running && !(hasJobRunner && isJobRunner(it))).map(({ name }) => name);
}

export function addressOf({ connection_info: info }: Server): string | undefined {
  if (!info) return undefined;
  return `${info.ip_address.includes(":") ? `[${info.ip_address}]` : info.ip_address}:${info.port}`;
}

/** Metadata outlives a stop, and with it the count of the last game's players. */
export function playersOn({ status, player_count }: Server): number {
  return status === "stopped" ? 0 : player_count;
}

/** Where every server runs one game, an idle server is the plainer word for a free slot. */
export function hasSharedServers({ servers = [] }: Status): boolean {
  return servers.some(({ capacity }) => capacity > 1);
}

export function slotsOn(servers: readonly Server[]): Slots {
  const slots = { total: 0, used: 0, free: 0 };
  for (const { status, usable, capacity, game_ids } of servers) {
    if (status === "running" || game_ids.length > 0) slots.total += capacity;
    slots.used += game_ids.length;
    if (usable) slots.free += capacity - game_ids.length;
  }
  return slots;
}

/** Why a server that runs games gets no more, although it has room and is not draining. */
export function whyNoMoreGames({ reason, draining, capacity, game_ids }: Server): string | undefined {
  return draining || game_ids.length >= capacity ? undefined : reason;
}
