import { messageOf } from "../../src/util/errors.js";
import { History } from "./history.js";
import { type Cluster, lasts, Server } from "./server.js";
import type { DeploymentSpec, JsonObject, ServerSpec } from "./types.js";
import { type DeploymentFacts, deploymentToWire } from "./wire.js";

export interface Deployment extends DeploymentFacts {
  readonly template: ServerSpec;
  lastInstance: number;
}

/** The servers and deployments of one app. */
export class Fleet {
  readonly servers = new Map<number, Server>();
  readonly deployments = new Map<number, Deployment>();
  readonly deploymentHistory = new History();
  // Far from the deployments' ids and the instance numbers, so that mixing them up shows.
  private lastServerId = 1000;

  constructor(
    readonly appId: number,
    readonly cluster: Cluster,
    private readonly closing: AbortSignal,
  ) {}

  /** How many servers the plan is paying for. */
  get ordered(): number {
    return [...this.deployments.values()].reduce((sum, { numInstances }) => sum + numInstances, 0);
  }

  async addServer({ id, ...template }: ServerSpec): Promise<Server> {
    if (id !== undefined && this.servers.has(id)) throw new Error(`There is already a server ${id}.`);
    const server = this.newServer(this.newDeployment(undefined, 1, template), id);
    await server.create(0);
    return server;
  }

  async addDeployment({ id, numInstances, ...template }: DeploymentSpec): Promise<{ id: number }> {
    if (!Number.isInteger(numInstances) || numInstances < 1) {
      throw new Error(`numInstances must be a whole number from 1, not ${numInstances}.`);
    }
    const deployment = this.newDeployment(id, numInstances, template);
    await Promise.all(Array.from({ length: numInstances }, () => this.newServer(deployment).create(0)));
    return { id: deployment.id };
  }

  /** Takes a server out, and lowers its deployment's count to match. */
  async removeServer(server: Server): Promise<void> {
    const deployment = this.deployments.get(server.identity.deploymentId);
    if (deployment && deployment.numInstances > 1) {
      this.update(deployment, { numInstances: deployment.numInstances - 1 });
    } else if (deployment) {
      this.deployments.delete(deployment.id);
      this.deploymentHistory.record(deployment.id, undefined);
    }
    await this.discard(server);
  }

  /** Returns the deployment as it is at once. Its servers follow later. */
  resize(deployment: Deployment, name: string, numInstances: number): JsonObject {
    if (numInstances === deployment.numInstances) return this.update(deployment, { name });
    const status = numInstances > deployment.numInstances ? "upscaling" : "downscaling";
    const wire = this.update(deployment, { name, numInstances, status });
    this.converge(deployment).then(
      () => this.update(deployment, { status: "ready", statusMessage: null }),
      (error: unknown) => this.update(deployment, { status: "error", statusMessage: messageOf(error) }),
    );
    return wire;
  }

  async close(): Promise<void> {
    await Promise.all([...this.servers.values()].map((server) => this.discard(server)));
  }

  private async converge(deployment: Deployment): Promise<void> {
    if (!(await lasts(this.cluster.startDelayMs, this.closing))) return;
    // ODIN does not say which servers a lower count removes, so take the ones that hurt most.
    const busy = (server: Server): number => Number(server.metadata.instance_state === "occupied");
    const present = [...this.servers.values()]
      .filter(({ identity }) => identity.deploymentId === deployment.id)
      .sort((a, b) => busy(a) - busy(b));
    const missing = Math.max(0, deployment.numInstances - present.length);
    const grow = (): Promise<void> =>
      this.newServer(deployment, undefined, "running").create(this.cluster.startDelayMs);
    await Promise.all([
      ...present.slice(deployment.numInstances).map((server) => this.discard(server)),
      ...Array.from({ length: missing }, grow),
    ]);
  }

  private newDeployment(wanted: number | undefined, numInstances: number, template: ServerSpec): Deployment {
    const id = wanted ?? Math.max(0, ...this.deployments.keys()) + 1;
    if (this.deployments.has(id)) throw new Error(`There is already a deployment ${id}.`);
    const deployment: Deployment = {
      id,
      name: `deployment-${id}`,
      numInstances,
      status: "ready",
      statusMessage: null,
      location: template.location,
      template,
      lastInstance: 0,
    };
    this.deployments.set(id, deployment);
    this.update(deployment, {});
    return deployment;
  }

  private newServer(deployment: Deployment, id = this.freeServerId(), status = deployment.template.status): Server {
    const identity = { id, deploymentId: deployment.id, instance: ++deployment.lastInstance };
    const server = new Server(this.cluster, identity, { ...deployment.template, status });
    this.servers.set(id, server);
    return server;
  }

  private freeServerId(): number {
    do this.lastServerId++;
    while (this.servers.has(this.lastServerId));
    return this.lastServerId;
  }

  private discard(server: Server): Promise<void> {
    this.servers.delete(server.id);
    return server.remove();
  }

  private update(deployment: Deployment, changes: Partial<DeploymentFacts>): JsonObject {
    const wire = deploymentToWire(this.appId, Object.assign(deployment, changes));
    if (this.deployments.has(deployment.id)) this.deploymentHistory.record(deployment.id, wire);
    return wire;
  }
}
