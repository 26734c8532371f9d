import type { Handlers } from "../../../src/handlers.js";
import type { GameReport, Odin } from "../../../src/index.js";
import type { Context, Logger, Nakama, Presence } from "../../../src/nakama/host.js";
import { isObject } from "../../../src/util/json.js";
import { createLogger, createNk, KILLED } from "./nk.js";
import { API_TOKEN, ODIN_URL, SIGNING_KEY } from "./odin.js";
import type { World } from "./world.js";

const ENV = { ODIN_APP_ID: "1", ODIN_API_TOKEN: API_TOKEN, ODIN_API_URL: ODIN_URL, ODIN_SIGNING_KEY: SIGNING_KEY };

/** What a VM is doing: a worker's role, or an RPC or hook. */
export interface Task {
  name: string;
  for: "worker" | "player" | "server" | "admin";
  since: number;
}

export type Caller = Pick<Context, "userId" | "username" | "sessionId" | "vars">;
export type Result<T> = { value: T; error?: undefined } | { value?: undefined; error: string };

/** One JavaScript VM, with an installation of its own. */
export class Vm {
  task: Task = { name: "init", for: "admin", since: 0 };
  readonly odin: Odin;
  readonly handlers: Handlers;
  readonly logger: Logger;
  readonly nk: Nakama;

  constructor(process: Process) {
    const { world } = process.node;
    const report = (game: GameReport) => process.isAlive && world.referee.onCallback(game);
    const made = world.core(world.engine, { onGameStarted: report, onGameEnded: report, onGameFailed: report });
    this.odin = made.odin;
    this.handlers = made.handlers;
    this.logger = createLogger(process);
    this.nk = createNk(process, this);
  }
}

/** One run of Nakama. All of this is lost when it is killed. */
export class Process {
  isAlive = true;
  readonly cache = new Map<string, { value: unknown; until: number }>();
  readonly matches = new Set<string>();
  readonly sockets = new Map<string, Presence>();
  readonly parties = new Map<string, string[]>();
  readonly freeVms: Vm[] = [];

  constructor(readonly node: NakamaNode) {}

  createMatch(params: Record<string, string>): string {
    const { world, name } = this.node;
    const { clock } = world;
    const vm = new Vm(this);
    const ctx = { env: ENV, node: name, matchId: `${world.random.uuid()}.${name}` };
    vm.task = { name: String(params.role), for: "worker", since: clock.now };
    const { tickRate } = vm.handlers.matchInit(ctx, vm.logger, vm.nk, params);
    this.matches.add(ctx.matchId);
    const period = Math.round(1000 / tickRate);
    const lastTick = (world.scenario.maxEmptySec ?? Infinity) * tickRate;
    let ticks = 0;
    const tick = () => {
      if (!this.isAlive) return;
      vm.task.since = clock.now;
      let goesOn = false;
      try {
        goesOn = vm.handlers.matchLoop(ctx, vm.logger, vm.nk, null, ticks, {}) !== null;
      } catch (error) {
        if (this.isAlive) world.referee.fail(5, `The ${vm.task.name} threw, which ends its match: ${error}`);
      }
      if (goesOn && ++ticks < lastTick) clock.after(Math.max(1, vm.task.since + period - clock.now), tick);
      else this.matches.delete(ctx.matchId);
    };
    clock.after(period, tick);
    return ctx.matchId;
  }
}

/** A Nakama node. It shares nothing with other nodes but the world's storage, and comes back after a crash. */
export class NakamaNode {
  process: Process | undefined;

  constructor(
    readonly world: World,
    readonly name: string,
  ) {}

  start(): void {
    this.process = new Process(this);
    this.world.faults.disturb(`${this.name} starts`);
    const { error } = this.invoke("init", "admin", {}, (vm, ctx) => vm.odin.init(ctx, vm.logger, vm.nk));
    if (error !== undefined) this.crash();
  }

  crash(downFor = this.world.random.between(1000, 4000)): void {
    if (!this.process) return;
    this.process.isAlive = false;
    this.process = undefined;
    this.world.faults.disturb(`${this.name} is killed`, downFor);
    this.world.clock.after(downFor, () => this.start());
  }

  rpc(kind: Task["for"], caller: Caller, id: string, request: object = {}) {
    const result = this.invoke(id, kind, caller, ({ handlers, logger, nk }, ctx) =>
      JSON.parse(handlers.rpc(id)(ctx, logger, nk, JSON.stringify(request))),
    );
    this.world.referee.onReply({ kind, userId: caller.userId, id, request: { ...request } }, result);
    return result;
  }

  /** Runs an RPC or a hook in a free VM of the pool. */
  invoke<T>(name: string, kind: Task["for"], caller: Caller, run: (vm: Vm, ctx: Context) => T): Result<T> {
    const { process } = this;
    if (!process) return { error: "unreachable: the node is down" };
    const vm = process.freeVms.pop() ?? new Vm(process);
    vm.task = { name, for: kind, since: this.world.clock.now };
    try {
      const value = run(vm, { env: ENV, node: this.name, ...caller });
      return process.isAlive ? { value } : { error: `unreachable: ${KILLED.message}` };
    } catch (error) {
      if (!process.isAlive) return { error: `unreachable: ${KILLED.message}` };
      if (isObject(error) && typeof error.code === "number") return { error: String(error.message) };
      throw error;
    } finally {
      process.freeVms.push(vm);
    }
  }
}
