import { type AdminCall, asCallError, CallError } from "../dashboard/admin-client.js";
import { stoppedWorkers } from "../dashboard/facts.js";
import { readStatus } from "../dashboard/read-status.js";
import type { RpcReply } from "../src/app/rpc/table.js";
import { byReason, counted, nameServers, paint, printable, table } from "./terminal.js";

export type Status = RpcReply<"odin_status">;

/** What `nakama-odin status` shows. */
export interface Overview extends Status {
  time: string;
  longest_waiting: { queue: string; ticket_id: string; start_time: string; summary: string }[];
}

/** Each explanation takes time from the matchmaker. */
const MOST_EXPLAINED = 5;
const MOST_REASONS = 10;
const SCALING_COLUMNS = ["DEPLOYMENT", "IDLE", "BUSY", "STARTING", "STOPPED", "MIN", "MAX", "FREE SLOTS"];

export async function readOverview(call: AdminCall): Promise<Overview> {
  const status = await readStatus(call, {});
  const isAnyoneWaiting = status.games.placing > 0 || status.queues.some((queue) => queue.waiting_tickets > 0);
  const { tickets } = isAnyoneWaiting ? await call("odin_ticket_list", { limit: 100 }) : { tickets: [] };
  const oldest = tickets.filter((ticket) => tickets.find(({ queue }) => queue === ticket.queue) === ticket);
  const longest_waiting: Overview["longest_waiting"] = [];
  for (const { queue, ticket_id, start_time } of oldest.slice(0, MOST_EXPLAINED)) {
    const reply = await call("odin_ticket_explain", { ticket_id }).catch(asCallError);
    const summary = reply instanceof CallError ? reply.message : reply.summary;
    longest_waiting.push({ queue, ticket_id, start_time, summary });
  }
  return { time: new Date().toISOString(), ...status, longest_waiting };
}

/** What is broken now, as opposed to the status's own warnings. */
export function troublesOf({ fleet, workers, scaling, subscriptions }: Status): string[] {
  const stopped = stoppedWorkers(workers);
  return [
    ...(fleet.error === null ? [] : [`Nakama cannot read ODIN's list: ${fleet.error}`]),
    ...(stopped.length === 0 ? [] : [`Not running: ${stopped.join(", ")}. If that lasts, read Nakama's log.`]),
    ...scaling.flatMap(({ deployment_id, error }) =>
      error ? [`Scaling of deployment ${deployment_id}: ${error}`] : [],
    ),
    ...subscriptions
      .filter(({ up }) => !up)
      .map(({ name, host, last_error }) => `Events do not reach ${name} at ${host}: ${last_error}.`),
  ];
}

export function formatOverview(overview: Overview): string {
  const { warnings, queues, scaling, longest_waiting, time } = overview;
  const queueRows = queues.map(({ name, waiting_tickets, waiting_players, estimated_wait_seconds: wait, paused }) => [
    name,
    waiting_tickets,
    waiting_players,
    wait === undefined ? "-" : duration(wait),
    paused ? "paused" : "open",
  ]);
  const scalingRows = scaling.map((it) => [
    it.deployment_id,
    it.idle,
    it.busy,
    it.starting,
    it.stopped,
    it.note ? "-" : it.min,
    it.note ? "-" : it.max,
    `${it.slots.free} of ${it.slots.total}`,
  ]);
  const scalingNotes = scaling.flatMap(({ deployment_id, note }) =>
    note ? [printable(`Deployment ${deployment_id}: ${note}`)] : [],
  );
  const waits = longest_waiting.map(({ queue, start_time, summary }) =>
    printable(`${queue}, for ${duration((Date.parse(time) - Date.parse(start_time)) / 1000)}: ${summary}`),
  );
  const sections = [
    totals(overview),
    [...troublesOf(overview).map((text) => paint("red", text)), ...warnings.map((text) => paint("yellow", text))],
    queues.length === 0 ? [] : table(["QUEUE", "TICKETS", "PLAYERS", "WAIT", "STATE"], queueRows),
    scaling.length === 0 ? [] : [...table(SCALING_COLUMNS, scalingRows), ...scalingNotes],
    headed("Longest waiting", waits),
    headed("Servers that can take no game", unusable(overview)),
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}

function totals({ fleet, games, lobbies, workers }: Status): string[] {
  const states = Object.entries(fleet.servers).flatMap(([state, count]) => (count > 0 ? [`${count} ${state}`] : []));
  const servers = fleet.refresh_time === null ? "not read yet" : states.join(", ") || "none";
  return [
    `Servers  ${servers} (app ${fleet.app_id})`,
    `Games    ${games.active} running, ${games.placing} waiting for a server or host`,
    `Slots    ${fleet.slots.used} used, ${fleet.slots.free} free of ${fleet.slots.total}`,
    `Lobbies  ${lobbies.public} public`,
    `Workers  ${workers.filter((worker) => worker.running).length} of ${workers.length} running`,
  ].map(printable);
}

function unusable({ unusable_servers }: Status): string[] {
  const lines = byReason(unusable_servers).map(({ ids, reason }) => printable(`${nameServers(ids)}: ${reason}`));
  if (lines.length <= MOST_REASONS) return lines;
  const more = counted(lines.length - MOST_REASONS, "more reason");
  return [...lines.slice(0, MOST_REASONS), `And ${more}: see nakama-odin servers list.`];
}

function headed(heading: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : [paint("bold", heading), ...lines.map((line) => `  ${line}`)];
}

function duration(seconds: number): string {
  return seconds < 120 ? `${Math.max(0, Math.round(seconds))} s` : `${Math.round(seconds / 60)} min`;
}
