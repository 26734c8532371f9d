import type { Feed } from "../../runtime/storage/feed.js";
import { type Millis, SECOND } from "../../util/time.js";
import { claims, tryClaim } from "../claims.js";
import type { FleetContext } from "../context.js";
import type { GameNeeds } from "../idle-servers.js";
import { start, stop } from "../power.js";
import type { ScalingConfig } from "../settings.js";
import type { FleetView } from "../view.js";
import { type DeployedServer, isAutoscaled, STANDING_ASIDE, shareDemand, takeCensus } from "./census.js";
import { beginGrowth, forgetGrowth, noteDecision, type Scaling, scalings, updateScaling } from "./deployments.js";
import { type Plan, planScaling } from "./plan.js";

const PERIOD: Millis = 500;

/** Keeps each configured deployment at its wanted size. It runs inside the allocator, which knows the demand. */
export class Scaler {
  private readonly scalings = new Map<string, Scaling | undefined>();
  private readonly autoscaled = new Set<number>();
  private nextRound: Millis = 0;

  constructor(
    private readonly env: FleetContext,
    feed: Feed,
    private readonly fleet: FleetView,
  ) {
    feed.follow(scalings, (id, scaling) => this.scalings.set(id, scaling));
  }

  tick(waiting: () => Iterable<GameNeeds>): void {
    const { scaling: configs, fleet } = this.env.settings;
    const now = this.env.now();
    if (configs.length === 0 || now < this.nextRound || !this.fleet.isFresh) return;
    this.nextRound = now + PERIOD;

    const startTimeout = fleet.start_timeout_seconds * SECOND;
    const members = new Map<number, DeployedServer[]>(configs.map(({ deployment_id }) => [deployment_id, []]));
    for (const server of this.fleet.servers.values()) {
      members.get(server.deployment_id)?.push({ server, use: this.fleet.useOf(server.id) });
    }
    // A deployment has at least one server. One with none in our list is of another app, and not ours to grow.
    const offers = configs.flatMap((config) => {
      const own = members.get(config.deployment_id) ?? [];
      if (this.standsAside(config.deployment_id, isAutoscaled(own))) return [];
      const census = takeCensus(own, startTimeout, now);
      const scaling = this.scalings.get(String(config.deployment_id)) ?? {};
      const isRefused = now < (scaling.refusal?.retry_at ?? 0);
      const room = (isRefused ? census.starting : config.max - census.busy - census.useless) * census.slots.ofEach;
      return own.length === 0 ? [] : [{ config, census, scaling, servers: own.map(({ server }) => server), room }];
    });
    const demand = shareDemand(offers, waiting(), now);
    offers.forEach(({ config, census, scaling }, index) => {
      const plan = planScaling(config, { ...census, waitingGames: demand[index] ?? 0 }, scaling, startTimeout, now);
      this.carryOut(config, scaling, plan);
      forgetGrowth(this.env, config.deployment_id, scaling, census.listed);
    });
  }

  private standsAside(deploymentId: number, isAutoscaled: boolean): boolean {
    if (isAutoscaled && !this.autoscaled.has(deploymentId))
      this.env.log.info(STANDING_ASIDE, { deployment_id: String(deploymentId) });
    this.autoscaled[isAutoscaled ? "add" : "delete"](deploymentId);
    return isAutoscaled;
  }

  private carryOut({ deployment_id }: ScalingConfig, scaling: Scaling, plan: Plan): void {
    const { env } = this;
    const isGrowing = scaling.growth !== undefined && scaling.growth.confirmed_at === undefined;
    const growTo = isGrowing ? undefined : plan.growTo;
    const acts = plan.start.length + plan.stop.length > 0 || growTo !== undefined;
    if (!acts && plan.hasSurplus === (scaling.surplus_since !== undefined)) return;

    env.store.transact((tx) => {
      tx.prefetch(claims, [...plan.start, ...plan.stop]);
      const keepsWaiting = plan.hasSurplus && plan.stop.length === 0;
      updateScaling(tx, deployment_id, {
        surplus_since: keepsWaiting ? (scaling.surplus_since ?? env.now()) : undefined,
      });
      for (const id of plan.start) {
        const ref = tryClaim(env, tx, id, { state: "starting" });
        if (ref) start.post(env, tx, { ...ref, deployment_id });
      }
      for (const id of plan.stop) {
        const ref = tryClaim(env, tx, id, { state: "stopping" });
        if (ref) stop.post(env, tx, { ...ref, only_if_idle: true });
      }
      if (growTo !== undefined) beginGrowth(env, tx, deployment_id, growTo);
      if (acts) noteDecision(env, tx, deployment_id, { start: plan.start, stop: plan.stop, grow_to: growTo });
    });
    if (!acts) return;
    const growth = growTo === undefined ? "" : `, growing to ${growTo}`;
    env.log.info(`Scaling: starting ${plan.start.length}, stopping ${plan.stop.length}${growth}.`, {
      deployment_id: String(deployment_id),
    });
  }
}
