import { messageOf } from "../../util/errors.js";
import { type Millis, SECOND } from "../../util/time.js";
import { Bell } from "../bell.js";
import type { Ports } from "../ports.js";
import { isRecordOf, timeOfKey } from "../storage/collection.js";
import { StorageConflict, StorageDown } from "../storage/store.js";
import { ERRAND_BELL, type Errand, type ErrandHandler, errands, putErrand } from "./errands.js";
import { processId } from "./leases.js";
import type { Role, Worker } from "./worker.js";

const STANDING_COURIERS = 4;
const MOST_COURIERS = 64;
const HIRED_AT_ONCE = 8;
/** A courier that has been at one errand for this long is waiting on the network. */
const BLOCKED_AFTER: Millis = 100;
const DISMISSED_AFTER: Millis = 30 * SECOND;
const LONGEST_TICK: Millis = SECOND;
const ERRANDS_IN_VIEW = 16;
const MOST_TAKES = 10;

export interface CourierPlan {
  handlers(): readonly ErrandHandler[];
  /** How long an errand can take. After that it counts as dropped, and another courier takes it. */
  longestErrand(): Millis;
}

/**
 * Couriers share one stored list of errands and each does one at a time, so a slow server holds up only the courier
 * that called it. While all of them are blocked, more are started.
 */
export function courierRoles(ports: Ports, plan: CourierPlan): Role[] {
  let staffing = { count: STANDING_COURIERS, at: 0 };
  const wanted = (): number => {
    if (ports.now() - staffing.at >= BLOCKED_AFTER) staffing = { count: couriersWanted(ports), at: ports.now() };
    return staffing.count;
  };
  return Array.from({ length: MOST_COURIERS }, (_, index) => ({
    name: `courier-${index + 1}`,
    ticksPerSecond: 20,
    isWanted: () => index < wanted(),
    start: () => new Courier(ports, plan, index),
  }));
}

function busySince({ cache }: Ports, index: number): Millis {
  return cache.number(`courier_busy_since:${index}`) || Infinity;
}

function allBusySince(ports: Ports, count: number, time: Millis): boolean {
  for (let index = 0; index < count; index++) if (busySince(ports, index) > time) return false;
  return true;
}

function couriersWanted(ports: Ports): number {
  const { cache } = ports;
  const now = ports.now();
  const count = cache.number("couriers") ?? STANDING_COURIERS;
  if (allBusySince(ports, count, now - BLOCKED_AFTER)) {
    cache.put("couriers", Math.min(MOST_COURIERS, count + HIRED_AT_ONCE));
    cache.put("couriers_needed_at", now);
  } else if (count > STANDING_COURIERS && now - (cache.number("couriers_needed_at") ?? 0) > DISMISSED_AFTER) {
    cache.put("couriers", STANDING_COURIERS);
  }
  return cache.number("couriers") ?? STANDING_COURIERS;
}

class Courier implements Worker {
  private readonly bell: Bell;
  private readonly handlers: Map<string, ErrandHandler>;
  private readonly process: string;

  constructor(
    private readonly ports: Ports,
    private readonly plan: CourierPlan,
    private readonly index: number,
  ) {
    this.bell = new Bell(ports.cache, ERRAND_BELL);
    this.handlers = new Map(plan.handlers().map((handler) => [handler.kind, handler]));
    this.process = processId(ports);
    if (index === 0) this.recoverDropped();
  }

  tick(): void {
    const { ports } = this;
    const started = ports.now();
    while (this.isNeeded() && this.bell.hasRung(ports.now())) {
      const taken = this.takeOne();
      if (!taken) return;
      this.bell.ringBy(0);
      this.run(taken.key, taken.errand);
      if (ports.now() - started >= LONGEST_TICK) return;
    }
  }

  /** Extra couriers stay out of the race for errands while a standing one is free. */
  private isNeeded(): boolean {
    return this.index < STANDING_COURIERS || allBusySince(this.ports, STANDING_COURIERS, this.ports.now());
  }

  /** Taking an errand moves it into the future, from where it comes back by itself if this courier vanishes. */
  private takeOne(): { key: string; errand: Errand } | undefined {
    const { ports } = this;
    const now = ports.now();
    const { objects } = ports.store.page(errands.name, ERRANDS_IN_VIEW);
    const due = objects.filter(({ key }) => !(timeOfKey(key) > now));
    const later = objects[due.length];
    if (later) this.bell.ringBy(timeOfKey(later.key));
    // Each starts at its own place in the list, so that couriers seldom reach for the same errand.
    const offset = due.length === 0 ? 0 : this.index % due.length;
    for (const object of [...due.slice(offset), ...due.slice(0, offset)]) {
      if (!isRecordOf(errands, object.value)) {
        ports.log.error(`Dropped the errand ${object.key}, which is not in format ${errands.format}.`);
        ports.store.discard([object]);
        continue;
      }
      const taken = this.tryToTake(object.key, now + this.plan.longestErrand());
      if (!taken) continue;
      ports.metrics.time("errand_delay_seconds", {}, now - timeOfKey(object.key));
      return taken;
    }
    if (due.length > 0) this.bell.ringBy(now + 1);
    return undefined;
  }

  private tryToTake(dueKey: string, until: Millis): { key: string; errand: Errand } | undefined {
    const { ports } = this;
    try {
      return ports.store.transact((tx) => {
        const found = tx.get(errands, dueKey);
        if (!found) return undefined;
        const errand = { ...found, takes: found.takes + 1, taken_by: { node: ports.node, process: this.process } };
        tx.remove(errands, dueKey);
        return { key: putErrand(ports, tx, errand, until), errand };
      }, 1);
    } catch (error) {
      if (error instanceof StorageConflict) return undefined;
      throw error;
    }
  }

  private run(key: string, { kind, args, takes }: Errand): void {
    const { cache, store, log } = this.ports;
    cache.put(`courier_busy_since:${this.index}`, this.ports.now());
    if (this.index >= STANDING_COURIERS) cache.put("couriers_needed_at", this.ports.now());
    try {
      const handler = this.handlers.get(kind);
      if (!handler) throw new Error("there is no such kind of errand");
      const conclude = handler.run(args);
      store.transact((tx) => {
        // Gone means that it ran so long that another courier took it, whose result counts instead.
        if (!tx.get(errands, key)) return;
        tx.remove(errands, key);
        conclude(tx);
      });
    } catch (error) {
      if (error instanceof StorageDown) throw error;
      const fate = takes < MOST_TAKES ? "will be tried again" : "is given up";
      log.error(`An errand failed and ${fate}: ${messageOf(error)}`, { errand: kind });
      if (takes >= MOST_TAKES) store.transact((tx) => tx.remove(errands, key));
    } finally {
      cache.put(`courier_busy_since:${this.index}`, 0);
    }
  }

  /** Errands that this node was doing when it was killed need not wait out their time. */
  private recoverDropped(): void {
    const { ports } = this;
    if (ports.cache.text("errands_recovered_by") === this.process) return;
    const dropped = [...ports.store.all(errands)].filter(
      ([, { taken_by }]) => taken_by?.node === ports.node && taken_by.process !== this.process,
    );
    ports.store.transactEach(
      dropped.map(([key]) => key),
      (tx, keys) => tx.prefetch(errands, keys),
      (tx, key) => {
        const errand = tx.get(errands, key);
        if (!errand) return;
        tx.remove(errands, key);
        putErrand(ports, tx, { ...errand, taken_by: undefined }, ports.now());
      },
    );
    ports.cache.put("errands_recovered_by", this.process);
  }
}
