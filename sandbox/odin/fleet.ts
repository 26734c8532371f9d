import { messageOf } from "../../src/util/errors.js";
import { Autoscaler } from "./autoscaler.js";
import { History } from "./history.js";
import { type Cluster, lasts, Server } from "./server.js";
import type { AutoscalingSettings, DeploymentSpec, JsonObject, ServerSpec } from "./types.js";
import { type DeploymentFacts, deploymentToWire } from "./wire.js";

export interface Deployment extends DeploymentFacts {
  readonly template: ServerSpec;
  readonly autoscaler: Autoscaler;
  /** In version 0.9.2, where the autoscaler is only this flag. */
  isFlaggedAutoscaled: boolean;
  lastInstance: number;
}

/** The servers and deployments of one app. */
export class Fleet {
  readonly servers = new Map<number, Server>();
  readonly deployments = new Map<number, Deployment>();
  readonly deploymentHistory = new History();
  planLimit = Number.POSITIVE_INFINITY;
  // Far from the deployments' ids and the instance numbers, so that mixing them up shows.
  private lastServerId = 1000;

  constructor(
    readonly appId: number,
    readonly cluster: Cluster,
    private readonly closing: AbortSignal,
  ) {}

  /** How many servers the plan is paying for. */
  get ordered(): number {
    const count = ({ id, autoscaler, numInstances }: Deployment): number =>
      autoscaler.settings.enabled ? this.serversOf(id).length : numInstances;
    return [...this.deployments.values()].reduce((sum, deployment) => sum + count(deployment), 0);
  }

  async addServer({ id, ...template }: ServerSpec): Promise<Server> {
    if (id !== undefined && this.servers.has(id)) throw new Error(`There is already a server ${id}.`);
    const server = this.newServer(this.newDeployment(undefined, 1, template), id);
    await server.create(0);
    return server;
  }

  async addDeployment({ id, numInstances, autoscaling, ...template }: DeploymentSpec): Promise<{ id: number }> {
    if (!Number.isInteger(numInstances) || numInstances < 1) {
      throw new Error(`numInstances must be a whole number from 1, not ${numInstances}.`);
    }
    const deployment = this.newDeployment(id, numInstances, template);
    if (autoscaling) this.setAutoscaling(deployment, autoscaling);
    const { autoscaler } = deployment;
    const length = autoscaler.settings.enabled ? autoscaler.target : numInstances;
    await Promise.all(Array.from({ length }, () => this.newServer(deployment).create(0)));
    return { id: deployment.id };
  }

  setAutoscaling(deployment: Deployment, { enabled = true, ...changes }: Partial<AutoscalingSettings>): void {
    const wasEnabled = deployment.autoscaler.settings.enabled;
    if (this.cluster.apiVersion === "0.9.2") deployment.isFlaggedAutoscaled = enabled;
    else deployment.autoscaler.configure({ ...changes, enabled });
    this.update(deployment, {});
    if (wasEnabled && !enabled) this.beginConverging(deployment);
  }

  /** Takes a server out, and lowers its deployment's count to match. */
  async removeServer(server: Server): Promise<void> {
    const deployment = this.deployments.get(server.identity.deploymentId);
    const isAutoscaled = deployment?.autoscaler.settings.enabled;
    if (deployment && (isAutoscaled ? this.serversOf(deployment.id).length : deployment.numInstances) > 1) {
      if (!isAutoscaled) this.update(deployment, { numInstances: deployment.numInstances - 1 });
    } else if (deployment) {
      deployment.autoscaler.close();
      this.deployments.delete(deployment.id);
      this.deploymentHistory.record(deployment.id, undefined);
    }
    await this.discard(server);
  }

  /** Returns the deployment as it is at once. Its servers follow later. */
  resize(deployment: Deployment, name: string, numInstances: number): JsonObject {
    if (numInstances === deployment.numInstances || deployment.autoscaler.settings.enabled) {
      return this.update(deployment, { name, numInstances });
    }
    const status = numInstances > deployment.numInstances ? "upscaling" : "downscaling";
    const wire = this.update(deployment, { name, numInstances, status });
    this.beginConverging(deployment);
    return wire;
  }

  async close(): Promise<void> {
    for (const { autoscaler } of this.deployments.values()) autoscaler.close();
    await Promise.all([...this.servers.values()].map((server) => this.discard(server)));
  }

  private serversOf(deploymentId: number): Server[] {
    return [...this.servers.values()].filter((server) => server.deploymentId === deploymentId);
  }

  private beginConverging(deployment: Deployment): void {
    this.converge(deployment).then(
      () => this.update(deployment, { status: "ready", statusMessage: null }),
      (error: unknown) => this.update(deployment, { status: "error", statusMessage: messageOf(error) }),
    );
  }

  private async converge(deployment: Deployment): Promise<void> {
    if (!(await lasts(this.cluster.startDelayMs, this.closing))) return;
    if (deployment.autoscaler.settings.enabled || this.deployments.get(deployment.id) !== deployment) return;
    // ODIN does not say which servers a lower count removes, so take the ones that hurt most.
    const busy = (server: Server): number => Number(server.metadata.instance_state === "occupied");
    const present = this.serversOf(deployment.id).sort((a, b) => busy(a) - busy(b));
    const missing = Math.max(0, deployment.numInstances - present.length);
    await Promise.all([
      ...present.slice(deployment.numInstances).map((server) => this.discard(server)),
      ...Array.from({ length: missing }, () => this.grow(deployment)),
    ]);
  }

  private grow(deployment: Deployment): Promise<void> {
    return this.newServer(deployment, undefined, "running").create(this.cluster.startDelayMs);
  }

  private newDeployment(wanted: number | undefined, numInstances: number, template: ServerSpec): Deployment {
    const id = wanted ?? Math.max(0, ...this.deployments.keys()) + 1;
    if (this.deployments.has(id)) throw new Error(`There is already a deployment ${id}.`);
    // A failed start shows in the server's status_message, and a server that fails to stop is gone all the same.
    const autoscaler = new Autoscaler({
      delayMs: this.cluster.startDelayMs,
      servers: () => this.serversOf(id),
      add: () => {
        if (this.ordered >= this.planLimit) return false;
        this.grow(deployment).catch(() => undefined);
        return true;
      },
      discard: (server) => void this.discard(server).catch(() => undefined),
    });
    const deployment: Deployment = {
      id,
      name: `deployment-${id}`,
      numInstances,
      status: "ready",
      statusMessage: null,
      location: template.location,
      template,
      autoscaler,
      isFlaggedAutoscaled: false,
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
    if (deployment.autoscaler.settings.enabled) {
      deployment.autoscaler.enrol(server);
      this.update(deployment, {});
    }
    return server;
  }

  private freeServerId(): number {
    do this.lastServerId++;
    while (this.servers.has(this.lastServerId));
    return this.lastServerId;
  }

  private discard(server: Server): Promise<void> {
    this.servers.delete(server.id);
    const deployment = this.deployments.get(server.deploymentId);
    if (deployment?.autoscaler.settings.enabled) this.update(deployment, {});
    return server.remove();
  }

  private update(deployment: Deployment, changes: Partial<DeploymentFacts>): JsonObject {
    const { id, numInstances, autoscaler, isFlaggedAutoscaled } = Object.assign(deployment, changes);
    const { settings } = autoscaler;
    const wire = deploymentToWire(this.cluster.apiVersion, this.appId, {
      ...deployment,
      autoscaling: { ...settings, enabled: settings.enabled || isFlaggedAutoscaled },
      currentInstances: settings.enabled ? this.serversOf(id).length : numInstances,
    });
    if (this.deployments.has(deployment.id)) this.deploymentHistory.record(deployment.id, wire);
    return wire;
  }
}
