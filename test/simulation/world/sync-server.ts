import type { ListedGame, SyncReply, SyncRequest } from "../../../src/game/sync/requests.js";
import type { Caller, Result } from "./node.js";
import type { Machine } from "./odin.js";
import type { World } from "./world.js";

/** The kinds of server that only call Nakama, each with its capacity. */
export const CAPACITIES = { sync: 1, sync_multi: 3 } as const;
export type SyncKind = keyof typeof CAPACITIES;
export const isSyncKind = (kind: string): kind is SyncKind => kind in CAPACITIES;

const CALL_TIMEOUT = 1000;
const RETRY_TIME = 250;

/** One run of a server that calls `odin_server_sync`. It has one call open at a time, and drops a late reply. */
export class SyncServer {
  readonly bootId: string;
  readonly address: string;
  readonly games = new Map<string, ListedGame>();
  caller: Caller;
  hangsUntil = 0;
  /** Until then it calls, and takes no new game. */
  refusesUntil = 0;
  lastRequest: SyncRequest | undefined;
  /** The latest call that carried a result. */
  lastFinish: SyncRequest | undefined;
  lastError: string | undefined;
  private isStopping = false;
  private isCalling = false;
  private hasNews = false;
  /** Counts up, so that an earlier timer or call does nothing. */
  private turn = 0;

  constructor(
    private readonly world: World,
    readonly machine: Machine,
    readonly capacity: number,
  ) {
    this.bootId = `SECRET-boot-${world.random.word()}`;
    this.address = machine.address;
    this.caller = world.tokens.current;
    this.callIn(1);
  }

  get gameIds(): string[] {
    return [...this.games.keys()];
  }

  /** All that it knows now. */
  get request(): SyncRequest {
    const { bootId: boot_id, address, capacity, isStopping: stopping } = this;
    return { boot_id, address, capacity, stopping, games: [...this.games.values()].map((game) => ({ ...game })) };
  }

  /** It exits once its games are over. */
  stop(): void {
    this.world.note(() => `server ${this.machine.id} is stopping`);
    this.isStopping = true;
    this.tell();
  }

  finish(gameId: string): void {
    const game = this.games.get(gameId);
    if (!game || game.finish) return;
    this.world.note(() => `server ${this.machine.id} ends game ${gameId}`);
    game.finish = { outcome: "draw", result: { data: { score: this.world.random.word() } } };
    this.tell();
  }

  private tell(): void {
    if (this.isCalling) this.hasNews = true;
    else this.callIn(1);
  }

  private callIn(delay: number): void {
    const turn = ++this.turn;
    this.isCalling = false;
    this.after(delay, () => turn === this.turn && this.call());
  }

  private call(): void {
    const { clock, faults, referee } = this.world;
    const { request, caller } = this;
    const turn = ++this.turn;
    this.isCalling = true;
    this.hasNews = false;
    this.lastRequest = request;
    if (request.games?.some(({ finish }) => finish)) this.lastFinish = request;
    const { there, back, lost, repeatedAfter } = faults.fateOfSync(this, request);
    const giveUp = () => turn === this.turn && this.callIn(RETRY_TIME);
    if (lost || there + back >= CALL_TIMEOUT) referee.syncs.onTrouble(this, clock.now + CALL_TIMEOUT);
    this.after(CALL_TIMEOUT, giveUp);
    if (repeatedAfter !== undefined) clock.after(there + repeatedAfter, () => this.send(request, caller));
    if (lost === "request") return;
    clock.after(there, () => {
      const result = this.send(request, caller);
      if (!lost) this.after(back, () => turn === this.turn && this.hear(request, result));
    });
  }

  /** Delivers a call of this run, which may be over by now, to any node. */
  send(request: SyncRequest, caller: Caller = this.caller): Result<SyncReply> {
    const { faults, referee } = this.world;
    const node = faults.nodeForSync();
    return referee.syncs.during(this, request, caller, node, () =>
      node.rpc("server", caller, "odin_server_sync", request),
    );
  }

  private hear(request: SyncRequest, { value, error }: Result<SyncReply>): void {
    this.lastError = error;
    if (value) this.obey(request, value);
    else this.callIn(RETRY_TIME);
  }

  private obey(request: SyncRequest, value: SyncReply): void {
    const { random, clock } = this.world;
    for (const id of this.gameIds) if (!value.games.some(({ match_id }) => match_id === id)) this.games.delete(id);
    for (const briefing of value.games) {
      const game = this.games.get(briefing.match_id);
      if (game) this.follow(game, briefing);
      else if (!this.isStopping && clock.now >= this.refusesUntil) this.begin(briefing.match_id);
    }
    if (!request.stopping || this.games.size > 0) this.callIn(this.hasNews ? 1 : value.next_sync_ms);
    else if (random.chance(0.5)) this.machine.halt("stopped");
    else this.machine.boot();
  }

  private begin(game_id: string): void {
    const { random, referee, scenario } = this.world;
    referee.onGameTaken(this.machine, game_id);
    const game: ListedGame = { game_id, connected: [] };
    this.games.set(game_id, game);
    this.hasNews = true;
    this.after(random.between(...scenario.gameTime), () => this.games.get(game_id) === game && this.finish(game_id));
  }

  private follow(game: ListedGame, { user_ids, backfill_ticket_id }: SyncReply["games"][number]): void {
    const { random, scenario } = this.world;
    const sometimes = (probability: number) => !scenario.isScripted && random.chance(probability);
    const left = user_ids.filter((userId) => game.left?.includes(userId) || sometimes(0.02));
    game.left = left;
    game.connected = user_ids.filter((userId) => !left.includes(userId) && !sometimes(0.1));
    if (sometimes(0.1)) game.backfill = !sometimes(0.2);
    else if (backfill_ticket_id !== undefined) game.backfill = undefined;
  }

  /** A timer that dies with the program, and waits while it hangs. */
  private after(delay: number, run: () => void): void {
    const { clock, referee } = this.world;
    clock.after(delay, () => {
      if (this.machine.program !== this) return;
      if (clock.now >= this.hangsUntil) return run();
      referee.syncs.onTrouble(this, this.hangsUntil);
      this.after(this.hangsUntil - clock.now, run);
    });
  }
}
