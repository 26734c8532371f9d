import type { Game } from "../../../src/game/game.js";
import type { SyncReply, SyncRequest } from "../../../src/game/sync/requests.js";
import type { Caller, NakamaNode, Result, Task } from "../world/node.js";
import { configOf } from "../world/scenario.js";
import type { SyncServer } from "../world/sync-server.js";
import type { World } from "../world/world.js";
import type { Commit } from "./ledger.js";

/** The longest that a question to other nodes stays open. */
const DECISION_TIME = 2000;

/** What the referee knows of one run of a sync server. */
interface Run {
  /** Its calls that were answered: when each began, and what it listed. */
  answered: { at: number; games: SyncRequest["games"] }[];
  /** When the latest call that may have counted ended. */
  reachedAt: number;
  /** Until when it hung, its calls were lost, or it had no valid token. */
  troubledUntil: number;
}

interface OpenCall {
  server: SyncServer;
  request: SyncRequest;
  text: string;
  /** Another task has written the server's records since the call began. */
  isOvertaken: boolean;
}

/** Judges sync servers' calls and slots. */
export class Syncs {
  private readonly runs = new Map<SyncServer, Run>();
  /** The run that began each game. */
  private readonly hosts = new Map<string, SyncServer>();
  /** By server: its last call, if nothing has happened to its records since. */
  private readonly settled = new Map<string, string>();
  /** Calls nest on the one thread, so the last is the one that runs. */
  private readonly open: OpenCall[] = [];

  constructor(private readonly world: World) {}

  get timeout(): number {
    return configOf(this.world.scenario).fleet.heartbeat_timeout_seconds * 1000;
  }

  isCalling(server: SyncServer): boolean {
    const { clock, referee } = this.world;
    const { sync } = referee.ledger.useOf(server.machine.id) ?? {};
    return (
      clock.now - (this.runOf(server).answered.at(-1)?.at ?? 0) < 1000 &&
      sync !== undefined &&
      !sync.is_stopping &&
      !sync.silent_since
    );
  }

  /** When a game must end, if no more calls come. */
  silenceDeadline(gameId: string): number | undefined {
    const host = this.hosts.get(gameId);
    return host && this.runOf(host).reachedAt + this.timeout;
  }

  onTrouble(server: SyncServer, until: number): void {
    const run = this.runOf(server);
    run.troubledUntil = Math.max(run.troubledUntil, until);
  }

  during(
    server: SyncServer,
    request: SyncRequest,
    caller: Caller,
    node: NakamaNode,
    call: () => Result<SyncReply>,
  ): Result<SyncReply> {
    const { clock, referee, tokens, nodes, odin } = this.world;
    const { id } = server.machine;
    const [run, began] = [this.runOf(server), clock.now];
    const isForbidden = tokens.revoked.includes(caller) || this.world.players.has(caller.userId ?? "");
    const running = this.gamesOf(server);
    const open: OpenCall = { server, request, text: JSON.stringify(request), isOvertaken: false };
    if (!node.isUp && nodes.some(({ isUp }) => isUp)) this.onTrouble(server, began);
    this.open.push(open);
    const result = call();
    this.open.pop();
    const { value, error } = result;
    if (error?.startsWith("permission_denied") && caller === server.caller) this.onTrouble(server, clock.now);
    if (!/^(permission_denied|conflict|not_found)/.test(error ?? "")) run.reachedAt = clock.now;
    if (!value) return result;

    if (isForbidden) referee.fail(9, `A call for server ${id} was answered without a valid token.`);
    // A list that lags can still show another server at the address.
    if (odin.machines.get(value.instance_id)?.host !== server.machine.host)
      referee.fail(9, `Server ${id} was answered as server ${value.instance_id}.`);
    if (value.games.length > server.capacity) referee.fail(1, `Server ${id} was given more games than it has slots.`);
    const still = this.gamesOf(server);
    const lacking = running.find((it) => still.includes(it) && !value.games.some(({ match_id }) => match_id === it));
    if (lacking) referee.fail(2, `The reply to server ${id} lacks its running game ${lacking}.`);
    run.answered.push({ at: began, games: request.games });
    if (!open.isOvertaken) this.settled.set(value.instance_id, open.text);
    return result;
  }

  onCommit({ uses, games }: Commit, task: Task): void {
    const { referee, odin } = this.world;
    const call = task.name === "odin_server_sync" ? this.open.at(-1) : undefined;
    const callerId = call?.server.machine.id ?? "";
    // One call may close an automatic backfill request, and the same call again open the one that it asks for.
    const opensBackfill = games.some(({ before, after }) => after.backfill?.deadline && !before?.backfill);
    if (call && this.settled.get(callerId) === call.text && !opensBackfill)
      referee.fail(8, `A call of server ${callerId} changed nothing, and was written.`);
    for (const id of [...uses.map(({ key }) => key), ...games.map(({ after }) => after.claim?.server_id ?? "")]) {
      this.settled.delete(id);
      for (const other of this.open) if (other !== call && other.server.machine.id === id) other.isOvertaken = true;
    }
    for (const { key, after } of uses) {
      const slots = after.sync?.slots ?? [];
      if (slots.length > (odin.machines.get(key)?.capacity ?? 0))
        referee.fail(1, `Server ${key} has ${slots.length} games, which is more than it has slots.`);
    }
    for (const { key, before, after } of games) {
      if (before?.state === after.state || !odin.machines.get(after.claim?.server_id ?? "")?.isSync) continue;
      const listed = call?.request.games?.find(({ game_id }) => game_id === key);
      if (before?.state === "PLACING" && after.state !== "FAILED") {
        if (call && listed && callerId === after.claim?.server_id) this.hosts.set(key, call.server);
        else referee.fail(4, `Game ${key} began with no call of its server that lists it.`);
      }
      if (after.reason === "finished") {
        const sent = call?.server === this.hosts.get(key) ? listed?.finish : undefined;
        if (!sent || JSON.stringify([sent.outcome, sent.result]) !== JSON.stringify([after.outcome, after.result]))
          referee.fail(2, `Game ${key} has a result that its server did not send.`);
      } else if (/^(heartbeat_lost|server_)/.test(after.reason ?? "")) this.checkLoss(after, task);
    }
  }

  /** A game is taken from a server only after a long silence, and one that was not Nakama's doing. */
  private checkLoss({ game_id, reason }: Game, task: Task): void {
    const { clock, referee } = this.world;
    const host = this.hosts.get(game_id);
    if (!host || host.machine.program !== host || !host.games.has(game_id)) return;
    const { answered, troubledUntil } = this.runOf(host);
    const times = answered.flatMap(({ at, games }) => (games?.some((it) => it.game_id === game_id) ? at : []));
    // It was told to wait for a sixth of the timeout. A call may also come between the decision and its commit.
    const isSilence = (from: number, index: number) => {
      const to = times[index + 1] ?? clock.now;
      return to - from >= (this.timeout * 5) / 6 && to >= task.since - DECISION_TIME && troubledUntil >= from;
    };
    if (times.length > 0 && !times.some(isSilence))
      referee.fail(2, `Game ${game_id} was ended as ${reason}, while server ${host.machine.id} keeps calling.`);
  }

  private gamesOf(server: SyncServer): string[] {
    const { liveGames } = this.world.referee.ledger;
    return liveGames.flatMap(({ game_id }) => (this.hosts.get(game_id) === server ? [game_id] : []));
  }

  private runOf(server: SyncServer): Run {
    const run = this.runs.get(server) ?? { answered: [], reachedAt: 0, troubledUntil: 0 };
    this.runs.set(server, run);
    return run;
  }
}
