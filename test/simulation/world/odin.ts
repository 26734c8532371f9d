import type { JsonObject } from "../../../src/util/json.js";
import { Autoscaler, type AutoscalerSettings, type AutoscalingStatus } from "./autoscaler.js";
import { GameServer, type ServerKind } from "./game-server.js";
import type { Reply, Request } from "./network.js";
import { CAPACITIES, isSyncKind, SyncServer } from "./sync-server.js";
import type { World } from "./world.js";

export const ODIN_URL = "http://odin.invalid/api";
export const API_TOKEN = "SECRET-api-token";
export const SIGNING_KEY = "SECRET-signing-key";
export const DEPLOYMENT_ID = 1;

/** One of ODIN's servers: its record, and the program that runs on it. */
export class Machine {
  status: "running" | "starting" | "stopped" | "gone" = "starting";
  metadata: JsonObject = {};
  program: GameServer | SyncServer | undefined;
  startedAt = 0;
  /** Its node, and its published game port, which a restart may change. */
  host: string;
  port = 27_777;
  /** Counts only while ODIN's autoscaler is on. */
  autoscalingStatus: AutoscalingStatus = "preparing";
  /** When the autoscaler last had a heartbeat for it, or when its initial delay ends. */
  healthAt = 0;
  /** Until an order to stop is carried out. */
  isStopping = false;
  private boots = 0;
  private readonly history: { at: number; record: object | undefined }[] = [];

  constructor(
    private readonly world: World,
    readonly id: string,
    readonly kind: ServerKind,
  ) {
    this.host = `server-${id}.invalid`;
  }

  get isSync(): boolean {
    return isSyncKind(this.kind);
  }

  get capacity(): number {
    return isSyncKind(this.kind) ? CAPACITIES[this.kind] : 1;
  }

  get address(): string {
    return `${this.host}:${this.port}`;
  }

  /** The record as it was `lag` ago. */
  record(lag = 0): object | undefined {
    return this.history.findLast(({ at }) => at <= this.world.clock.now - lag)?.record;
  }

  write(metadata: JsonObject): void {
    this.metadata = metadata;
    this.publish();
  }

  mark(status: AutoscalingStatus): void {
    this.autoscalingStatus = status;
    this.world.note(() => `the autoscaler has server ${this.id} as ${status}`);
    this.publish();
  }

  /** Kills the program. The metadata stays as it was. */
  halt(status: Machine["status"]): void {
    this.boots++;
    this.program = undefined;
    this.status = status;
    this.world.note(() => `server ${this.id} has no program, and is ${status}`);
    this.publish();
  }

  /** ODIN says `running` some time before the program listens. */
  boot(status: "running" | "starting" = "starting"): void {
    const { clock, random } = this.world;
    this.halt(status);
    const { boots } = this;
    const step = (then: () => void) => clock.after(random.between(100, 1500), () => boots === this.boots && then());
    step(() => {
      this.status = "running";
      this.publish();
      step(() => this.launch());
    });
  }

  private launch(): void {
    const { world } = this;
    this.startedAt = world.clock.now;
    this.program = this.isSync ? new SyncServer(world, this, this.capacity) : new GameServer(world, this);
    if (this.program instanceof SyncServer) world.odin.syncRuns.push(this.program);
  }

  private publish(): void {
    const settings = this.world.odin.autoscaler?.settings;
    const hasControlPort = this.kind !== "portless" && !this.isSync;
    const port = (name: string, targetPort: number, published: number) => ({
      name,
      protocol: "tcp",
      targetPort,
      publishedPort: this.status === "running" ? published : null,
    });
    const record = {
      id: Number(this.id),
      appLocationSettingId: DEPLOYMENT_ID,
      status: this.status,
      isHealthy: this.status === "running",
      isStopped: this.status === "stopped",
      node: { address: this.host },
      ports: [port("game_port", 7777, this.port), ...(hasControlPort ? [port("control_port", 8080, 28_080)] : [])],
      autoscaling: settings
        ? { enabled: true, healthEnabled: settings.healthEnabled, status: this.autoscalingStatus }
        : { enabled: false, healthEnabled: null, status: null },
      location: { city: "limburg", country: "de", continent: "europe" },
      env: { PASSWORD: { key: "PASSWORD", value: "SECRET-env" } },
      metadata: this.metadata,
    };
    this.history.push({ at: this.world.clock.now, record: this.status === "gone" ? undefined : record });
  }
}

/** ODIN Fleet with one deployment. Reads of servers lag, writes answer with the truth, and orders take effect later. */
export class OdinModel {
  readonly machines = new Map<string, Machine>();
  /** Every run of a sync server that there has been. */
  readonly syncRuns: SyncServer[] = [];
  autoscaler: Autoscaler | undefined;
  numInstances = 0;

  constructor(private readonly world: World) {}

  get present(): Machine[] {
    return [...this.machines.values()].filter(({ status }) => status !== "gone");
  }

  get syncServers(): SyncServer[] {
    return this.syncRuns.filter((run) => run.machine.program === run);
  }

  turnAutoscalerOn(settings: AutoscalerSettings): void {
    this.autoscaler = new Autoscaler(this.world, settings);
    for (const machine of this.present) machine.mark("preparing");
  }

  add(kind: ServerKind): void {
    const machine = new Machine(this.world, String(this.machines.size + 1), kind);
    this.machines.set(machine.id, machine);
    machine.boot();
  }

  answer({ method, url, body }: Request): Reply {
    const { faults, scenario } = this.world;
    const refusal = faults.odinRefusal();
    if (refusal) return refusal;
    const path = url.slice(ODIN_URL.length).split("?")[0] ?? "";
    if (path === "/v1/apps/1/services") {
      const lag = faults.lag();
      const data = [...this.machines.values()].flatMap((machine) => machine.record(lag) ?? []);
      return { code: 200, body: { data, meta: { last_page: 1, total: data.length } } };
    }
    if (path === `/v1/app-location-settings/${DEPLOYMENT_ID}`) {
      if (method === "put" && faults.isOverPlan) return { code: 402, body: { message: "Upgrade your plan." } };
      if (method === "put") this.resize(Number(body.numInstances), scenario.servers);
      const autoscaling = this.autoscaler?.record ?? { enabled: false };
      return { code: 200, body: { name: "main", status: "ready", numInstances: this.numInstances, autoscaling } };
    }
    const [, id = "", isAutoscaling, verb] = /\/services\/(\d+)(\/autoscaling)?(?:\/(\w+))?$/.exec(path) ?? [];
    const machine = this.machines.get(id);
    if (verb !== undefined && verb !== "health") this.world.referee.onOdinWrite(id);
    const record = machine?.record(verb === undefined ? faults.lag() : 0);
    if (!machine || !record) return { code: 404, body: { message: "Not found." } };
    if (verb === undefined) return { code: 200, body: record };
    if (isAutoscaling)
      return this.autoscaler?.answer(machine, verb) ?? { code: 409, body: { message: "Not autoscaled." } };
    if (verb !== "metadata") return this.order(machine, verb);
    machine.write({ ...machine.metadata, ...Object(body.metadata) });
    return { code: 200, body: machine.record() };
  }

  /** A request to a game server's control port. */
  forward({ url, body }: Request): Reply {
    const [, id = "", route = ""] = /^http:\/\/server-(\d+)\.invalid:28080(.*)$/.exec(url) ?? [];
    const program = this.machines.get(id)?.program;
    return program instanceof GameServer ? program.answer(route, body) : "refuse";
  }

  private order(machine: Machine, verb: string): Reply {
    const { clock, faults, referee } = this.world;
    if (verb !== "stop" && faults.isOverPlan) return { code: 402, body: { message: "Upgrade your plan." } };
    if (verb === "stop" && (machine.isStopping || machine.status === "stopped")) return { code: 202 };
    if (verb === "stop") machine.isStopping = true;
    clock.after(faults.orderDelay(), () => {
      if (verb === "stop") machine.isStopping = false;
      if (machine.status === "gone" || (verb === "start" && machine.status !== "stopped")) return;
      referee.onPower(machine, verb);
      if (verb === "stop") machine.halt("stopped");
      else machine.boot();
    });
    return { code: 202 };
  }

  private resize(count: number, kinds: readonly ServerKind[]): void {
    const { clock, random, referee } = this.world;
    referee.onResize(this.numInstances, count);
    for (; this.numInstances < count; this.numInstances++)
      clock.after(random.between(50, 2000), () => this.add(random.pick(kinds)));
  }
}
