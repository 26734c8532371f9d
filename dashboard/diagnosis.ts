import { hasSharedServers, stoppedWorkers } from "./facts.js";
import type { Game, Queue, Reading, Snapshot, Status } from "./protocol.js";
import { counted, duration, figure, plainName, secondsSince, sentence } from "./words.js";

/** Works out why players are waiting, and what else needs an admin. */

export type Level = "fault" | "warning" | "note" | "fine";

export interface Finding {
  level: Level;
  title: string;
  detail: string;
  /** The part of the page that has more. */
  section?: "queues" | "tickets" | "servers" | "games" | "scaling" | "deliveries" | "workers";
}

export interface Diagnosis {
  answer: Finding;
  others: Finding[];
}

/** A placement takes well under this, unless something holds it up. */
const SLOW_PLACEMENT_SECONDS = 3;
const AUTOSCALER_ADVICE = "Where ODIN's autoscaler is on, raise its maximum or its buffer in ODIN.";
const ORDER: readonly Level[] = ["fault", "warning", "note", "fine"];

export function diagnose({ reading, failure }: Pick<Snapshot, "reading" | "failure">): Diagnosis {
  if (failure) return { answer: { level: "fault", ...failure }, others: [] };
  if (!reading) return { answer: { level: "note", title: "Asking Nakama…", detail: "" }, others: [] };
  const causes = worstFirst([...outages(reading.status), ...heldGames(reading), ...heldTickets(reading)]);
  const [answer = nothingHeld(reading), ...rest] = causes;
  return { answer, others: worstFirst([...rest, ...sideIssues(reading)]) };
}

function worstFirst(findings: Finding[]): Finding[] {
  return findings.sort((a, b) => ORDER.indexOf(a.level) - ORDER.indexOf(b.level));
}

function nothingHeld({ status, ticket_total }: Reading): Finding {
  const ready = `${describeRoom(status)}, and ${counted(status.games.active, "game is", "games are")} running.`;
  if (ticket_total + status.games.placing > 0)
    return { level: "fine", title: "Nothing is holding players up", detail: ready };
  if (status.fleet.slots.free > 0 || status.queues.every(({ hosting }) => hosting !== "fleet"))
    return { level: "fine", title: "Nobody is waiting", detail: ready };
  const detail = `The next match will have to wait for one. ${describeFleet(status)}`;
  const title = `Nobody is waiting, but ${hasSharedServers(status) ? "no slot is free" : "no server is idle"}`;
  return { level: "warning", title, detail, section: "servers" };
}

function describeRoom(status: Status): string {
  const { free } = status.fleet.slots;
  return hasSharedServers(status)
    ? `${counted(free, "slot is", "slots are")} free`
    : `${counted(free, "server is", "servers are")} idle`;
}

function outages({ workers, fleet }: Status): Finding[] {
  const findings: Finding[] = [];
  const stopped = stoppedWorkers(workers);
  if (stopped.length > 0) {
    findings.push({
      level: "fault",
      title: `${counted(stopped.length, "worker is", "workers are")} not running`,
      detail: `The module starts a lost worker again by itself. If this lasts, read Nakama's log about: ${stopped.join(", ")}.`,
      section: "workers",
    });
  }
  if (fleet.error !== null) {
    const title = "ODIN Fleet's server list cannot be read";
    findings.push({ level: "fault", title, detail: sentence(fleet.error), section: "servers" });
  }
  return findings;
}

function heldGames({ status, games, time }: Reading): Finding[] {
  const age = (game: Game): number => secondsSince(game.create_time, time);
  const slow = games.filter((game) => game.state === "PLACING" && age(game) >= SLOW_PLACEMENT_SECONDS);
  const findings: Finding[] = [];
  const hostless = slow.filter(({ hosting }) => hosting === "player");
  if (hostless.length > 0) {
    const title = `${counted(hostless.length, "match waits", "matches wait")} for a player to host`;
    const detail = "The elected host has not published its descriptor. Another player is elected if it does not.";
    findings.push({ level: "note", title, detail, section: "games" });
  }
  const [oldest] = slow.filter(({ hosting }) => hosting === "fleet");
  if (!oldest) return findings;

  const elsewhere = games.filter(({ state, hosting }) => state === "PLACING" && hosting !== "fleet").length;
  const waiting = `${counted(status.games.placing - elsewhere, "match waits", "matches wait")} for a server`;
  const longest = `The longest has waited ${duration(age(oldest))}.`;
  if (status.fleet.slots.free > 0) {
    const hasSyncServers = status.servers?.some(({ protocol }) => protocol === "sync");
    const delay = hasSyncServers ? "a server is slow to take its game" : "hand-overs are slow";
    const detail =
      `${describeRoom(status)}. Either the queue's "servers" filter, its placement policy or ` +
      `the players' latencies rule them out, or ${delay}. ${longest}`;
    return [...findings, { level: "warning", title: waiting, detail, section: "games" }];
  }
  const detail = `${describeFleet(status)} ${longest} ${outlook(status)}`;
  const level = areServersComing(status) ? "warning" : "fault";
  const title = `${waiting}, and ${hasSharedServers(status) ? "no slot is free" : "none is idle"}`;
  return [...findings, { level, title, detail, section: "servers" }];
}

function describeFleet({ fleet }: Status): string {
  if (fleet.total === 0) return "The fleet has no servers.";
  const parts = Object.entries(fleet.servers)
    .filter(([, count]) => count > 0)
    .map(([state, count]) => `${figure(count)} ${plainName(state)}`);
  return `The fleet has ${new Intl.ListFormat("en-US").format(parts)}.`;
}

function areServersComing({ fleet }: Status): boolean {
  return (fleet.servers.starting ?? 0) > 0;
}

function outlook(status: Status): string {
  const { scaling } = status;
  if (areServersComing(status)) return "More servers are on their way.";
  if (scaling.length === 0)
    return `Start more servers, or let the module do it: add "scaling" to odin.json. ${AUTOSCALER_ADVICE}`;
  // An entry with a note stands aside, so its "max" counts for nothing.
  const ours = scaling.filter(({ note }) => note === undefined);
  const advice = ours.length < scaling.length ? [AUTOSCALER_ADVICE] : [];
  if (ours.some(({ idle, busy, starting, max }) => idle + busy + starting < max))
    advice.unshift("Scaling has not brought more servers yet.");
  else if (ours.length > 0) advice.unshift('Scaling is at its "max": raise that in odin.json.');
  return advice.join(" ");
}

function heldTickets({ status, tickets, explanations, time }: Reading): Finding[] {
  const byDepth = [...status.queues].sort((a, b) => b.waiting_players - a.waiting_players);
  const findings = byDepth.flatMap((queue): Finding[] => {
    if (queue.paused) return [pauseOf(queue)];
    if (queue.waiting_players === 0) return [];
    const oldest = tickets.find((it) => it.queue === queue.name && ["QUEUED", "SEARCHING"].includes(it.status));
    const waited = oldest && secondsSince(oldest.start_time, time);
    const why = explanations.find((it) => it.queue === queue.name)?.summary ?? "";
    return [
      {
        level: waited !== undefined && waited > queue.request_timeout_seconds / 2 ? "warning" : "note",
        title: `${counted(queue.waiting_players, "player waits", "players wait")} for a match in ${queue.name}`,
        detail: waited === undefined ? why : `The oldest ticket has waited ${duration(waited)}. ${why}`.trim(),
        section: "tickets",
      },
    ];
  });
  const asked = tickets.filter((ticket) => ticket.status === "REQUIRES_ACCEPTANCE").length;
  if (asked === 0) return findings;
  const title = `${counted(asked, "ticket waits", "tickets wait")} for players to accept`;
  return [...findings, { level: "note", title, detail: "Their matches are found.", section: "tickets" }];
}

function pauseOf({ name, waiting_players }: Queue): Finding {
  const held = waiting_players > 0 ? ` It holds ${counted(waiting_players, "player")}.` : "";
  const detail = `It takes no tickets and forms no matches until it is resumed.${held}`;
  return { level: "warning", title: `Queue ${name} is paused`, detail, section: "queues" };
}

function sideIssues({ status, deliveries, has_more_deliveries }: Reading): Finding[] {
  const findings: Finding[] = [];
  const warn = (title: string, detail: string, section?: Finding["section"]): void => {
    findings.push({ level: "warning", title, detail: sentence(detail), section });
  };
  const unusable = (status.servers ?? []).filter(({ state }) => state === "unusable" || state === "set_aside");
  const [first] = unusable;
  if (first)
    warn(
      `${counted(unusable.length, "server")} cannot be used`,
      `Server ${first.id}: ${first.reason ?? ""}`,
      "servers",
    );
  for (const { deployment_id, error } of status.scaling)
    if (error) warn(`Deployment ${deployment_id} cannot scale`, error, "scaling");
  for (const { name, up, last_error } of status.subscriptions)
    if (!up) warn(`Subscription ${name} is down`, last_error ?? "", "deliveries");
  if (deliveries.length > 0) {
    const count = `${has_more_deliveries ? "At least " : ""}${counted(deliveries.length, "event")}`;
    warn(`${count} could not be delivered`, `The oldest: ${deliveries[0]?.last_error ?? "no answer"}.`, "deliveries");
  }
  for (const warning of status.warnings) warn("Check the set-up", warning);
  return findings;
}
