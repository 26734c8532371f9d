import { setTimeout as sleep } from "node:timers/promises";
import { Command, InvalidArgumentError, Option } from "commander";
import * as v from "valibot";
import { type AdminCall, adminClient, asCallError, CallError } from "../../dashboard/admin-client.js";
import { addressOf, hasSharedServers, playersOn, whyNoMoreGames } from "../../dashboard/facts.js";
import { readStatus } from "../../dashboard/read-status.js";
import { serverId } from "../../src/fleet/manager.js";
import { STANDINGS, type Standing } from "../../src/fleet/usability.js";
import { type NakamaOptions, nakamaAddress, numberBetween, withExamples, withNakamaOptions } from "../options.js";
import type { Status } from "../overview.js";
import { counted, fail, jsonLine, nameServers, printable, table, withProgress } from "../terminal.js";

type Server = NonNullable<Status["servers"]>[number];

interface Options extends NakamaOptions {
  state?: Standing;
  location?: string;
  json?: boolean;
  undo?: boolean;
  force?: boolean;
  wait?: boolean;
  timeout: number;
}

const MOST_GAMES_NAMED = 2;
const POLL_MS = 500;
const WHY_NOT_DOWN =
  "Either ODIN refused the order, and Nakama's log says why, or scaling undid it: drain a server that is to stay down. " +
  "Where ODIN's autoscaler is on, it removes the server in its own time, and may give its id to the replacement.";

export function serversCommand(): Command {
  const servers = new Command("servers").description("list, drain and stop game servers");
  const subcommand = (name: string, ...examples: string[]): Command =>
    withExamples(withNakamaOptions(servers.command(name)), ...examples.map((example) => `servers ${name} ${example}`));
  // An option of its own, since `--wait 1234` would take a server's id for seconds.
  const timeout = (): Option =>
    new Option("--timeout <seconds>", "wait this long at most, then exit with 1")
      .argParser(numberBetween(0, 86_400, "number"))
      .default(3600)
      .implies({ wait: true });

  subcommand("list", "--state unusable")
    .description("list the servers, each with its games or with why it can take none")
    .addOption(new Option("--state <state>", "only those in this state").choices(STANDINGS))
    .option("--location <city>", "only those in this city")
    .option("--json", "print a JSON list, with each server's metadata")
    .action(list);
  subcommand("drain", "1234 1235 --wait", "1234 --undo")
    .description("let servers finish their games, and give them no others")
    .argument("<id...>", "server ids", addId)
    .addOption(new Option("--wait", "wait until their games are over").conflicts("undo"))
    .addOption(timeout())
    .option("--undo", "give them games again")
    .action(drain);
  subcommand("stop", "1234 --wait")
    .description("stop servers; one that has a game is refused")
    .argument("<id...>", "server ids", addId)
    .option("--wait", "wait until they are down")
    .addOption(timeout())
    .option("--force", "end their games")
    .action(stop);
  return withExamples(servers, "servers list", "servers drain 1234 --wait");
}

/** Every id is checked before any server is touched. */
function addId(id: string, ids: readonly string[] = []): string[] {
  if (!v.is(serverId, id)) throw new InvalidArgumentError("It must be a server's number, such as 1234.");
  return [...new Set([...ids, id])];
}

async function list({ state, location, json, ...options }: Options): Promise<void> {
  const status = await readStatus(adminClient(nakamaAddress(options)), { servers: true }).catch(asCallError);
  if (status instanceof CallError) return fail(status.message);
  if (status.fleet.error !== null) console.error(printable(`warning: this list may be old: ${status.fleet.error}`));
  const servers = (status.servers ?? [])
    .filter((server) => state === undefined || server.state === state)
    .filter((server) => location === undefined || server.location.toLowerCase() === location.toLowerCase());
  if (json) console.log(jsonLine(servers));
  else if (servers.length === 0)
    console.error(`Nothing to list. The app has ${counted(status.fleet.total, "server")}.`);
  else console.log(formatServers(servers, hasSharedServers(status)));
}

function formatServers(servers: readonly Server[], countsSlots: boolean): string {
  const header = ["ID", "STATE", "LOCATION", "ADDRESS", "PLAYERS", ...(countsSlots ? ["GAMES"] : []), "NOTE"];
  const rows = servers.map((server) => {
    const { id, state, location, game_ids, capacity } = server;
    const games = countsSlots ? [`${game_ids.length}/${capacity}`] : [];
    return [id, state, location, addressOf(server) ?? "-", playersOn(server), ...games, noteOn(server)];
  });
  return table(header, rows).join("\n");
}

function noteOn(server: Server): string {
  const { game_ids, draining, reason = "" } = server;
  if (game_ids.length === 0) return reason;
  const obstacle = whyNoMoreGames(server);
  return `${nameGames(game_ids)}${draining ? ", then no other" : obstacle === undefined ? "" : `; ${obstacle}`}`;
}

function nameGames(ids: readonly string[]): string {
  const more = ids.length > MOST_GAMES_NAMED ? ` and ${ids.length - MOST_GAMES_NAMED} more` : "";
  return `${ids.length === 1 ? "game" : "games"} ${ids.slice(0, MOST_GAMES_NAMED).join(", ")}${more}`;
}

async function drain(ids: readonly string[], { undo, wait, timeout, ...options }: Options): Promise<void> {
  const call = adminClient(nakamaAddress(options));
  const drained = await forEachServer(ids, async (id) => {
    // An older module gives game_id alone.
    const { game_id, game_ids = game_id ? [game_id] : [] } = await call("odin_fleet_drain", { id, drain: !undo });
    if (undo) return "no longer draining.";
    if (game_ids.length === 0) return "draining.";
    return `draining; ${nameGames(game_ids)} ${game_ids.length === 1 ? "goes" : "go"} on.`;
  });
  if (!wait) return;
  const servers = await waitWhile(call, drained, ({ state }) => state === "busy", timeout, "free of games");
  if (servers) console.log(`${nameServers(drained)}: free of games.`);
}

async function stop(ids: readonly string[], { force, wait, timeout, ...options }: Options): Promise<void> {
  const call = adminClient(nakamaAddress(options));
  const stopping = await forEachServer(ids, async (id) => {
    await call("odin_fleet_delete", { id, force });
    return "stopping.";
  });
  if (!wait) return;
  // Not until they are "stopped": one that ODIN would not stop never is, and one that scaling wants is only briefly.
  const isStopping = (server: Server): boolean => server.state === "stopping";
  const servers = await waitWhile(call, stopping, isStopping, timeout, "stopped");
  if (!servers) return;
  const up = new Set<string>();
  for (const server of servers) if (!(await isDown(call, server))) up.add(server.id);
  const down = stopping.filter((id) => !up.has(id));
  if (down.length > 0) console.log(`${nameServers(down)}: stopped.`);
  if (up.size > 0) fail(`${nameServers([...up])}: not down. ${WHY_NOT_DOWN}`);
}

/** The module's list may lag behind the stop, so ODIN has the last word. */
async function isDown(call: AdminCall, { id, state }: Server): Promise<boolean> {
  if (state === "stopped" || state === "starting") return state === "stopped";
  const live = await call("odin_fleet_get", { id }).catch(asCallError);
  return live instanceof CallError ? live.status === 404 : live.status === "stopped";
}

/** Goes on past a server that is refused, and gives the ids of those that were not. */
async function forEachServer(ids: readonly string[], act: (id: string) => Promise<string>): Promise<string[]> {
  const done: string[] = [];
  for (const [index, id] of ids.entries()) {
    const result = await act(id).catch(asCallError);
    if (!(result instanceof CallError)) {
      console.log(printable(`Server ${id}: ${result}`));
      done.push(id);
      continue;
    }
    fail(`Server ${id}: ${result.message.replace('"force": true', "--force")}`);
    const rest = ids.slice(index + 1);
    if ((result.status === undefined || result.status === 401) && rest.length > 0) {
      fail(`${nameServers(rest)}: not tried.`);
      break;
    }
  }
  return done;
}

/** Gives the servers once none is pending. Gives nothing if there are no ids, or if it has failed the command. */
async function waitWhile(
  call: AdminCall,
  ids: readonly string[],
  isPending: (server: Server) => boolean,
  seconds: number,
  goal: string,
): Promise<Server[] | undefined> {
  if (ids.length === 0) return undefined;
  let servers: Server[] = [];
  const deadline = Date.now() + seconds * 1000;
  const late = await withProgress(async (progress) => {
    for (let left = ids; ; await sleep(POLL_MS)) {
      const status = await readStatus(call, { servers: true }).catch(asCallError);
      if (status instanceof CallError) progress(status.message);
      else {
        servers = (status.servers ?? []).filter(({ id }) => ids.includes(id));
        left = servers.filter(isPending).map(({ id }) => id);
        const games = servers.flatMap(({ game_ids }) => game_ids).length;
        const rest = games > 0 ? `, ${counted(games, "game")} to go` : "";
        progress(`${ids.length - left.length} of ${counted(ids.length, "server")} ${goal}${rest}`);
      }
      if (left.length === 0 || Date.now() >= deadline) return left;
    }
  });
  if (late.length === 0) return servers;
  fail(`${nameServers(late)}: not ${goal} after ${seconds} s.`);
  return undefined;
}
