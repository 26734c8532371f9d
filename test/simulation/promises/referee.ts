import type { GameReport } from "../../../src/index.js";
import type { JsonObject } from "../../../src/util/json.js";
import type { Result, Task } from "../world/node.js";
import { type Machine, ODIN_URL } from "../world/odin.js";
import type { Change } from "../world/storage.js";
import type { World } from "../world/world.js";
import { Allocations } from "./allocations.js";
import { checkDeadlines } from "./deadlines.js";
import { isLiveTicket, Ledger, usersOf } from "./ledger.js";
import { News } from "./news.js";
import { checkClaims, checkOutcomes, checkPlayers } from "./records.js";
import { Syncs } from "./syncs.js";

export const PROMISES = {
  1: "a server, or a slot of one, is claimed by one game at a time",
  2: "a claim ends only on evidence newer than the claim",
  3: "one live ticket, one game from one wait, no party split",
  4: "every ticket and game ends in an outcome that is stored, then told",
  5: "what was acknowledged survives, and goes on by itself",
  6: "nothing leaks",
  7: "scaling stops no server in use, and keeps within its bounds",
  8: "nothing slow holds up others",
  9: "players reach only their own data, and secrets reach nobody",
} as const;

export interface Violation {
  promise: keyof typeof PROMISES;
  message: string;
}

const holdsUndefined = (value: unknown): boolean =>
  value === undefined || (typeof value === "object" && Object.values(value ?? {}).some(holdsUndefined));

interface Call {
  kind: Task["for"];
  userId: string | undefined;
  id: string;
  request: JsonObject;
}

/**
 * Sees everything that happens, and stops the world at the first broken promise. It does not throw, since the module
 * would catch that.
 */
export class Referee {
  violation: Violation | undefined;
  readonly ledger: Ledger;
  readonly news: News;
  readonly syncs: Syncs;
  readonly allocations: Allocations;
  /** Servers for which no write has reached ODIN since they were claimed. */
  readonly unprovenClaims = new Set<string>();
  /** `<server> <game>` for each game that a server took. */
  readonly taken = new Set<string>();
  /** Tickets whose players were given to understand that they will get no game. */
  readonly toldOver = new Set<string>();
  /** The same, where only one node can know. */
  readonly reportedFailedOn = new Map<string, string | undefined>();
  readonly closedSockets = new Map<string, { at: number; node: string }>();
  /** When each worker last reached storage. */
  readonly workedAt = new Map<string, number>();
  /** The jobs that a job runner has begun: stored ones by key, and hand-overs by claim. */
  readonly begunJobs = new Set<string>();
  readonly nativeGames = new Map<string, string>();
  readonly dueCallbacks = new Set<string>();
  readonly dueStops = new Set<string>();
  private readonly nativeWaits = new Map<string, number>();
  private readonly deleting: string[] = [];
  private readonly odinRequests: number[] = [];
  private nextDeadlineCheck = 0;

  constructor(private readonly world: World) {
    this.ledger = new Ledger(world.storage);
    this.news = new News(world);
    this.syncs = new Syncs(world);
    this.allocations = new Allocations(world);
  }

  fail(promise: Violation["promise"], message: string): void {
    this.world.note(() => `BROKEN: ${message}`);
    this.violation ??= { promise, message };
    this.world.clock.isStopped = true;
  }

  /** Every other check runs at the moment when what it looks at changes. These depend on the time alone. */
  afterStep(): void {
    const { now } = this.world.clock;
    if (now < this.nextDeadlineCheck) return;
    this.nextDeadlineCheck = now + 250;
    checkDeadlines(this.world);
    this.news.check();
  }

  onStorageCall({ name }: Task): void {
    this.workedAt.set(name, this.world.clock.now);
  }

  onCommit(changes: readonly Change[], task: Task): void {
    const { world } = this;
    for (const { collection, key, after } of changes) {
      if (after && holdsUndefined(after)) this.fail(5, `Nakama would store a null in ${collection}/${key}.`);
      if (after)
        this.checkServerSecrets(`${collection}/${key}`, world.storage.rows(collection).get(key)?.version ?? "");
      if (!/^odin_(tickets|games|claims|errands|scaling)/.test(collection) || !after) continue;
      const { status, state, reason, status_reason, claim, kind, args, growth, game_id, sync, allocation } = after;
      const gist = { status, state, reason: reason ?? status_reason, game_id, claim, kind, growth, sync, allocation };
      world.note(
        () =>
          `${task.node} ${task.name}: ${collection}/${key} ${JSON.stringify(kind === "callback" ? gist : { ...gist, args })}`,
      );
    }
    if (!changes.some(({ collection }) => /^odin_(tickets|games|claims)/.test(collection))) return;
    const commit = this.ledger.enter(changes);
    checkClaims(world, commit);
    checkPlayers(world, commit, task);
    checkOutcomes(world, commit, changes);
    this.news.onCommit(commit);
    this.syncs.onCommit(commit, task);
    this.allocations.onCommit(commit);
  }

  onHttp(task: Task, url: string, body: string): void {
    this.checkServerSecrets(`A request to ${url}`, body);
    const mayWait = task.for === "admin" || /^(courier|watcher)/.test(task.name);
    if (!mayWait) this.fail(8, `${task.name} waits for ${url}.`);
    const { clock, scenario } = this.world;
    const limit = scenario.fleet?.api_requests_per_second;
    if (limit === undefined || !url.startsWith(ODIN_URL)) return;
    if (clock.now - (this.odinRequests.at(-limit) ?? 0) < 1000)
      this.fail(7, `ODIN was sent more than ${limit} requests in a second.`);
    this.odinRequests.push(clock.now);
  }

  onOdinWrite(serverId: string): void {
    this.unprovenClaims.delete(serverId);
  }

  onGameTaken({ id, program, isSync }: Machine, gameId: string): void {
    this.taken.add(`${id} ${gameId}`);
    if (isSync) return;
    const other = this.ledger.liveGames.find(({ game_id }) => program?.gameIds.includes(game_id) && game_id !== gameId);
    if (other?.state === "ACTIVE" && other.claim?.server_id === id)
      this.fail(1, `Server ${id} was given game ${gameId} in the middle of game ${other.game_id}.`);
  }

  /** ODIN carries out one of the module's orders. */
  onPower({ id, program, status, isSync }: Machine, verb: string): void {
    const { odin, scenario } = this.world;
    const game = this.ledger.liveGames.find(({ claim }) => claim?.server_id === id);
    if (verb !== "start" && game && status !== "stopped")
      this.fail(7, `Server ${id} was told to ${verb} under game ${game.game_id}.`);
    const isScaling = verb !== "restart" && !this.dueStops.has(id) && !this.deleting.includes(id);
    if (isScaling && odin.autoscaler) this.fail(7, `Scaling told server ${id} to ${verb}, against ODIN's autoscaler.`);
    // A sync server may still list a game that it has lost.
    if (verb === "stop" && isScaling && !isSync && program?.gameIds.length)
      this.fail(7, `Scaling stopped server ${id}, which is occupied.`);
    // One that is started has been down, as when it died before the order to stop it.
    if (verb === "stop" || (verb === "start" && status === "stopped")) this.dueStops.delete(id);
    const running = odin.present.filter((it) => it.status !== "stopped").length;
    if (verb === "start" && status === "stopped" && running >= (scenario.scaling?.max ?? 0))
      this.fail(7, `Server ${id} was started while ${running} run, which passes max.`);
  }

  onResize(from: number, to: number): void {
    if (this.world.odin.autoscaler) this.fail(7, "numInstances was set, against ODIN's autoscaler.");
    if (to < from) this.fail(7, `numInstances was lowered from ${from} to ${to}.`);
    if (to > from && to > (this.world.scenario.scaling?.max ?? 0)) this.fail(7, `numInstances ${to} passes max.`);
  }

  /** An admin's delete may take effect even if its reply is lost, but is owed only once it is acknowledged. */
  whileDeleting<T>(id: string, call: () => Result<T>): Result<T> {
    this.deleting.push(id);
    const result = call();
    if (/^(conflict|not_found|fleet_unavailable|rate_limited)/.test(result.error ?? ""))
      this.deleting.splice(this.deleting.lastIndexOf(id), 1);
    if (result.error === undefined && this.world.odin.machines.get(id)?.status === "running") this.dueStops.add(id);
    return result;
  }

  onAdmission({ id }: Machine, userId: string, { game_id, user_id }: JsonObject): void {
    if (user_id !== userId || this.ledger.games.get(String(game_id))?.claim?.server_id !== id)
      this.fail(9, `Server ${id} admitted ${userId} to game ${game_id}, which is not its own.`);
  }

  onCallback(game: GameReport): void {
    this.dueCallbacks.delete(`${game.game_id} ${game.state}`);
    this.checkSecrets("A callback", JSON.stringify(game));
  }

  onLog(line: string): void {
    this.world.note(() => `log: ${line.slice(0, 220)}`);
    this.checkSecrets("The log", line);
  }

  onReply({ kind, userId, id, request }: Call, { value, error }: Result<JsonObject>): void {
    const text = error ?? JSON.stringify(value);
    if (kind !== "server" || error)
      this.world.note(() => `${userId ?? kind} ${id} ${JSON.stringify(request)} -> ${text.slice(0, 110)}`);
    const mayHoldSeats = id === "odin_fleet_join" ? Object(request.user_ids) : [userId];
    if (id !== "odin_fleet_token" || error) this.checkSecrets(`The reply to ${id}`, text, mayHoldSeats);
    if (id === "odin_ticket_get" && error?.startsWith("not_found")) {
      const ticket = this.ledger.tickets.get(String(request.ticket_id));
      if (usersOf(ticket).includes(userId ?? "") && this.world.clock.now < (ticket?.expires_at ?? Infinity))
        this.fail(4, `${userId} cannot read ticket ${request.ticket_id}.`);
    }
    if (!value) return;
    if (kind === "player" && request.user_id && request.user_id !== userId) this.fail(9, `${id} acted for another.`);
    if (id.startsWith("odin_ticket_")) this.checkTicketView(5, value, userId);
    if (id === "odin_ticket_cancel" && value.status !== "CANCELLED") this.fail(5, "A cancel did not cancel.");
    if (id === "odin_fleet_create") this.checkGameView(5, value);
    if (id === "odin_game_get" && value.game) this.checkGameView(5, Object(value.game));
  }

  onNotification(userId: string, subject: string, content: JsonObject): void {
    if (holdsUndefined(content)) this.fail(4, `Nakama would send a null in ${subject}.`);
    this.checkSecrets(`A message to ${userId}`, JSON.stringify(content), [userId]);
    if (subject === "odin_game") this.checkGameView(4, content);
    if (subject === "envelope") {
      const { ticket } = Object(content.matchmaker_matched);
      if (this.ledger.tickets.get(ticket)?.status !== "COMPLETED") this.fail(4, `Ticket ${ticket} is not matched.`);
    }
    if (subject !== "odin_ticket") return;
    // With storage down, a stock ticket's failure can only be told. It must then hold: see `reportedFailedOn`.
    const { clock, faults } = this.world;
    const isLastWord = content.status === "FAILED" && content.revision === 1 && clock.now <= faults.calmSince + 1000;
    if (!isLastWord) this.checkTicketView(4, content, userId);
    else if (this.ledger.tickets.get(String(content.ticket_id))?.game_id === undefined)
      this.reportedFailedOn.set(String(content.ticket_id), this.world.players.get(userId)?.node.name);
  }

  onStockTicket(id: string): void {
    if (!this.ledger.tickets.has(id) && !this.reportedFailedOn.has(id))
      this.fail(5, `Stock ticket ${id} was lost in silence.`);
  }

  onStockRemoved(id: string): void {
    const ticket = this.ledger.tickets.get(id);
    if (ticket && isLiveTicket(ticket)) this.toldOver.add(id);
  }

  onSocketClosed(sessionId: string, node: string): void {
    this.closedSockets.set(sessionId, { at: this.world.clock.now, node });
  }

  /** These players begin a new wait in Nakama's own matchmaker. A wait is named by its start. */
  onNativeWait(userIds: readonly string[]): number {
    for (const userId of userIds) this.nativeWaits.set(userId, this.world.clock.now);
    return this.world.clock.now;
  }

  isNativeWait(wait: number, userIds: readonly string[]): boolean {
    return userIds.every((userId) => this.nativeWaits.get(userId) === wait);
  }

  /** What is said must be stored already. A later revision may have followed it, unless it is an outcome. */
  private checkTicketView(promise: 4 | 5, { ticket_id, status, revision }: JsonObject, userId?: string): void {
    const stored = this.ledger.tickets.get(String(ticket_id));
    const mayDiffer =
      Number(revision) < (stored?.revision ?? 0) && !/COMPLETED|FAILED|CANCELLED|TIMED_OUT/.test(String(status));
    if (!stored || (!mayDiffer && (stored.status !== status || stored.revision !== revision)))
      this.fail(promise, `Ticket ${ticket_id} was said to be ${status}, and is stored as ${stored?.status}.`);
    else if (userId !== undefined && !usersOf(stored).includes(userId))
      this.fail(9, `${userId} was shown ticket ${ticket_id}, which is somebody else's.`);
  }

  private checkGameView(promise: 4 | 5, { game_id, state, revision }: JsonObject): void {
    const stored = this.ledger.games.get(String(game_id));
    if (!stored || stored.revision < Number(revision) || (stored.revision === revision && stored.state !== state))
      this.fail(promise, `Game ${game_id} was said to be ${state}, and is stored as ${stored?.state}.`);
  }

  /** A sync server's `boot_id` and token are neither stored nor sent anywhere. */
  private checkServerSecrets(where: string, text: string): void {
    const [found] = /SECRET-boot|server-token:[^}]*odin_server_token/.exec(text) ?? [];
    if (found) this.fail(9, `${where} holds ${found}.`);
  }

  private checkSecrets(where: string, text: string, mayHoldSeatsOf: readonly (string | undefined)[] = []): void {
    for (const [found, owner] of text.matchAll(/SECRET-[\w-]+|server-token:|seat-token:([\w-]+)/g))
      if (owner === undefined || !mayHoldSeatsOf.includes(owner)) this.fail(9, `${where} holds ${found}.`);
  }
}
