import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../src/util/errors.js";
import type { History } from "./history.js";
import { exampleProgram } from "./programs.js";
import type { PortPool } from "./published-ports.js";
import { ServerPorts } from "./server-ports.js";
import type { ApiVersion, AutoscalingStatus, EmulatedServer, JsonObject, RunningProgram, ServerSpec } from "./types.js";
import { NOT_AUTOSCALED, type ServerAutoscaling, serverToWire } from "./wire.js";

/** What all servers of an emulator share. */
export interface Cluster {
  readonly apiVersion: ApiVersion;
  readonly address: string;
  readonly ports: PortPool;
  readonly history: History;
  readonly startDelayMs: number;
  /** How a program reaches the API. */
  readonly apiEnv: Readonly<Record<string, string>>;
}

export interface ServerIdentity {
  readonly id: number;
  readonly deploymentId: number;
  readonly instance: number;
}

/** One server's life: its program, its ports and what the API says about it. */
export class Server implements EmulatedServer {
  readonly id: number;
  /** What it is, or is on the way to being. */
  goal: "running" | "stopped" = "running";
  /** The metadata. It is replaced and never changed, since the history shares it. */
  stored: Readonly<JsonObject>;
  private autoscaling = NOT_AUTOSCALED;
  private phase = "starting";
  private statusMessage: string | null = null;
  private override: JsonObject;
  private readonly ports: ServerPorts;
  private running: RunningProgram | undefined;
  /** Aborted when a newer order overtakes the change under way. */
  private change = new AbortController();
  private removed = false;
  private readonly createdAt = new Date().toISOString();
  private updatedAt = this.createdAt;

  constructor(
    private readonly cluster: Cluster,
    readonly identity: ServerIdentity,
    private readonly spec: ServerSpec,
  ) {
    this.id = identity.id;
    this.stored = structuredClone(spec.metadata ?? {});
    this.override = structuredClone(spec.override ?? {});
    this.ports = new ServerPorts(cluster.ports, spec.ports);
  }

  get deploymentId(): number {
    return this.identity.deploymentId;
  }

  get autoscalingStatus(): AutoscalingStatus | null {
    return this.autoscaling.status;
  }

  get metadata(): JsonObject {
    return structuredClone(this.stored);
  }

  get status(): string {
    return typeof this.override.status === "string" ? this.override.status : this.phase;
  }

  publishedPort(name: string): number {
    const port = this.ports.published(name);
    if (port === null) throw new Error(`Server ${this.id} has no published port named "${name}".`);
    return port;
  }

  setMetadata(patch: JsonObject): void {
    this.replaceMetadata({ ...this.stored, ...structuredClone(patch) });
  }

  /** Keeps the object that it is given. Returns the server as the API now shows it. */
  replaceMetadata(metadata: JsonObject): JsonObject {
    this.stored = metadata;
    return this.record();
  }

  updateAutoscaling(changes: Partial<ServerAutoscaling>): void {
    this.autoscaling = { ...this.autoscaling, ...changes };
    this.record();
  }

  set(fields: JsonObject): void {
    this.override = { ...this.override, ...structuredClone(fields) };
    this.record();
  }

  /** Brings a new server to the status that its spec asks for. */
  async create(delayMs: number): Promise<void> {
    const { status = "running" } = this.spec;
    if (status === "running") return this.start(delayMs);
    if (status === "stopped") this.goal = "stopped";
    await this.ports.publish();
    this.enter(status);
  }

  restart(): Promise<void> {
    return this.start(this.cluster.startDelayMs);
  }

  async stop(): Promise<void> {
    const signal = this.order("stopped");
    if (!(await lasts(this.cluster.startDelayMs, signal))) return;
    await this.endProgram();
    if (!signal.aborted) this.enter("stopped");
  }

  async crash(): Promise<void> {
    this.order("stopped");
    const program = this.running;
    this.running = undefined;
    this.ports.pointAt({});
    this.enter("stopped");
    await (program?.kill ? program.kill() : program?.stop());
  }

  async remove(): Promise<void> {
    this.order("stopped");
    this.removed = true;
    this.cluster.history.record(this.id, undefined);
    await this.endProgram();
    this.ports.close();
  }

  toWire(): JsonObject {
    const dns = (this.spec.dns ?? this.ports.wantsDns) ? `s${this.id}.odin.invalid` : null;
    const wire = serverToWire(this.cluster.apiVersion, {
      ...this.identity,
      status: this.phase,
      statusMessage: this.statusMessage,
      address: this.cluster.address,
      dns,
      autoscaling: this.autoscaling,
      ports: this.ports.toWire(dns),
      location: this.spec.location,
      env: this.env(),
      metadata: this.stored,
      createdAt: this.createdAt,
      updatedAt: this.updatedAt,
    });
    if (Object.keys(this.override).length === 0) return wire;
    return Object.fromEntries(Object.entries({ ...wire, ...this.override }).filter(([, value]) => value !== undefined));
  }

  private async start(delayMs: number): Promise<void> {
    const signal = this.order("running");
    this.enter("starting");
    try {
      await this.endProgram();
      if (!(await lasts(delayMs, signal))) return;
      await this.ports.publish();
      if (this.removed) this.ports.close();
      if (!signal.aborted) await this.launch(signal);
    } catch (error) {
      if (signal.aborted) return;
      this.goal = "stopped";
      this.enter("stopped", messageOf(error));
      throw error;
    }
  }

  private async launch(signal: AbortSignal): Promise<void> {
    const { program = exampleProgram } = this.spec;
    // A program that was not given its id looks for its published port in the list.
    this.record();
    const running = await program?.(this.env());
    if (signal.aborted) return running?.stop();
    this.running = running;
    this.ports.pointAt(running?.ports ?? {});
    this.enter("running");
    void running?.exited?.then(() => (this.running === running ? this.crash() : undefined));
  }

  private async endProgram(): Promise<void> {
    const program = this.running;
    if (!program) return;
    this.running = undefined;
    await program.stop();
    if (!this.running) this.ports.pointAt({});
  }

  private env(): Record<string, string> {
    const { address } = this.cluster;
    // A server that looks for itself in ODIN's list takes only an IP address, so under a host name it needs its id.
    const goesByAddress = isIP(address) !== 0 || this.spec.env?.ODIN_SERVER_TOKEN !== undefined;
    const { program, idVariable = goesByAddress ? program?.idVariable : "ODIN_SERVICE_ID" } = this.spec;
    const gamePort = this.ports.published("game_port");
    return {
      ...this.cluster.apiEnv,
      ...(idVariable && { [idVariable]: String(this.id) }),
      ...(goesByAddress && { ODIN_PUBLIC_IP: address }),
      ...(gamePort !== null && { ODIN_PUBLIC_PORT: String(gamePort) }),
      ODIN_GAME_PORT: String(this.ports.target("game_port")),
      ODIN_CONTROL_PORT: String(this.ports.target("control_port")),
      // With no containers, programs cannot all listen on their target ports.
      GAME_SERVER_ADDR: "127.0.0.1:0",
      MOCK_SERVER_ADDR: "127.0.0.1:0",
      ...this.spec.env,
    };
  }

  private order(goal: "running" | "stopped"): AbortSignal {
    this.goal = goal;
    this.change.abort();
    this.change = new AbortController();
    return this.change.signal;
  }

  private enter(phase: string, message: string | null = null): void {
    this.phase = phase;
    this.statusMessage = message;
    this.record();
  }

  private record(): JsonObject {
    this.updatedAt = new Date().toISOString();
    const wire = this.toWire();
    if (!this.removed) this.cluster.history.record(this.id, wire);
    return wire;
  }
}

/** Waits, and says whether the wait ran to its end. */
export function lasts(ms: number, signal: AbortSignal): Promise<boolean> {
  return sleep(ms, true, { signal }).catch(() => false);
}
