import { leftovers, unusableServers } from "../promises/ending.js";
import { Referee } from "../promises/referee.js";
import { Clock, START } from "./clock.js";
import type { Core, Engine } from "./core.js";
import { Faults } from "./faults.js";
import { NakamaNode, type Process } from "./node.js";
import { OdinModel } from "./odin.js";
import { Player } from "./player.js";
import { Random } from "./random.js";
import { configOf, type Scenario } from "./scenario.js";
import { Storage } from "./storage.js";
import { isSyncKind } from "./sync-server.js";
import { Tokens } from "./tokens.js";
import { act } from "./traffic.js";

const PLAYERS = 14;
const BUSY_TIME = 20_000;
/** Longer than the longest that a server is set aside. */
const SETTLING_TIME = 400_000;

/** Nakama nodes on one storage, ODIN with its game servers, and players, all on one clock and one seed. */
export class World {
  readonly clock = new Clock(() => this.referee.afterStep());
  readonly storage = new Storage();
  readonly faults = new Faults(this);
  readonly odin = new OdinModel(this);
  readonly tokens = new Tokens(this);
  readonly referee = new Referee(this);
  readonly random: Random;
  readonly nodes: NakamaNode[];
  readonly players = new Map<string, Player>();
  readonly engine: Engine = { now: () => this.clock.now, random: () => this.random.fraction() };
  /** What is on the one thread's stack, outermost first. */
  readonly callers: (Process | "request" | "pause")[] = [];
  readonly configText: string;
  /** Whether players and admins are calling, and faults strike. */
  isBusy = false;

  /** `trace` is filled only if given, since that costs more than the run. */
  constructor(
    readonly core: Core,
    readonly scenario: Scenario,
    readonly trace?: string[],
  ) {
    this.random = new Random(scenario.seed);
    this.configText = JSON.stringify(configOf(scenario));
    this.nodes = scenario.nodes.map((name) => new NakamaNode(this, name));
    for (let count = 0; count < PLAYERS; count++) {
      const id = this.random.uuid();
      this.players.set(id, new Player(this, id, this.random.pick(this.nodes)));
    }
    if (scenario.autoscaler) this.odin.turnAutoscalerOn(scenario.autoscaler);
    for (const kind of scenario.servers) this.odin.add(kind);
    this.odin.numInstances = scenario.servers.length;
    for (const node of this.nodes) node.start();
    if (scenario.servers.some(isSyncKind)) this.tokens.issue();
    this.run(4500);
  }

  note(line: () => string): void {
    if (this.clock.isStopped) return;
    this.trace?.push(`${((this.clock.now - START) / 1000).toFixed(3)} ${line().replace(/(\w{8})-[\w-]{27}/g, "$1")}`);
  }

  admin(id: string, request: object = {}) {
    const call = () => this.random.pick(this.nodes).rpc("admin", {}, id, request);
    return id === "odin_fleet_delete" ? this.referee.whileDeleting(Object(request).id, call) : call();
  }

  run(duration: number): void {
    this.clock.runUntil(() => false, duration);
  }

  /** Traffic and the scenario's faults. */
  storm(): void {
    const { clock, random, faults, scenario } = this;
    const repeat = (mean: number, run: () => void) =>
      clock.after(random.between(0, 2 * mean), () => {
        if (!this.isBusy) return;
        repeat(mean, run);
        run();
      });
    this.isBusy = true;
    faults.active = new Set(scenario.faults);
    repeat(scenario.pace, () => act(this));
    repeat(250, () => faults.strike());
    clock.after(BUSY_TIME, () => {
      this.isBusy = false;
      faults.active.clear();
      this.note(() => "faults and traffic stop");
    });
    this.run(BUSY_TIME);
  }

  /** With nobody calling, all work must come to its end and leave nothing behind. */
  settle(): void {
    const { clock, referee } = this;
    const end = clock.now + SETTLING_TIME;
    // Twice in a row, since a retry or an order to ODIN may still be on its way.
    for (let clean = 0; clean < 2 && !clock.isStopped; ) {
      this.run(2000);
      const [left] = leftovers(this);
      clean = left ? 0 : clean + 1;
      if (left && clock.now > end) referee.fail(left.promise, `At the end, ${left.message}`);
    }
    if (!clock.isStopped) for (const message of unusableServers(this)) referee.fail(6, `At the end, ${message}`);
  }
}
