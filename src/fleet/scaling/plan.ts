import { type Millis, SECOND } from "../../util/time.js";
import type { ScalingConfig } from "../settings.js";
import type { Scaling } from "./deployments.js";

/** One deployment's servers, sorted by what scaling may expect of them. */
export interface Census {
  /** Longest idle first. */
  idle: string[];
  /** Stopped, and free to be started. */
  stopped: string[];
  busy: number;
  starting: number;
  /** They run, and so cost money and count toward `max`, but will take no game. */
  useless: number;
  /** All that ODIN lists, in any state. */
  listed: number;
  /** The games of the busy servers, all that those could hold, and what each other server is expected to. */
  slots: { games: number; ofBusy: number; ofEach: number };
}

export interface Plan {
  start: string[];
  stop: string[];
  /** A new `numInstances`. */
  growTo?: number;
  hasSurplus: boolean;
}

/** How many useful servers the deployment should have. A buffer of 20% with 8 games is 10 slots, of which 2 are free. */
export function wantedServers(
  { buffer, min, max }: ScalingConfig,
  { busy, slots }: Pick<Census, "busy" | "slots">,
  waitingGames: number,
): number {
  const games = slots.games + waitingGames;
  const withBuffer =
    typeof buffer === "number"
      ? games + buffer
      : Math.max(games + 1, Math.ceil((games * 100) / (100 - Number.parseInt(buffer, 10))));
  const more = Math.max(0, Math.ceil((withBuffer - slots.ofBusy) / slots.ofEach));
  return Math.min(max, Math.max(min, busy + more));
}

export function planScaling(
  config: ScalingConfig,
  census: Census & { waitingGames: number },
  scaling: Scaling,
  startTimeout: Millis,
  now: Millis,
): Plan {
  const { idle, stopped, busy, starting, useless, listed, waitingGames } = census;
  const { growth, refusal, surplus_since } = scaling;
  const wanted = wantedServers(config, census, waitingGames);

  // Servers that are still starting are left out here, or ready ones would be stopped in their favour.
  const surplus = Math.min(idle.length, idle.length + busy - wanted);
  if (surplus > 0) {
    const isCool = now - (surplus_since ?? now) >= config.cool_down_seconds * SECOND;
    return { start: [], stop: isCool ? idle.slice(0, surplus) : [], hasSurplus: true };
  }

  // Servers that were asked for and are not listed yet. They count toward `max` until they are, and as useful for a while.
  const ordered = Math.max(0, (growth?.target ?? 0) - listed);
  const expected = now - (growth?.confirmed_at ?? now) < startTimeout ? ordered : 0;
  const running = idle.length + busy + starting;
  const lacking = Math.min(wanted - running - expected, config.max - running - useless - expected);
  if (lacking <= 0 || now < (refusal?.retry_at ?? 0)) return { start: [], stop: [], hasSurplus: false };

  const start = stopped.slice(0, Math.max(0, Math.min(lacking, config.max - running - useless - ordered)));
  const target = Math.min(config.max, listed + expected + lacking - start.length);
  return { start, stop: [], growTo: target > listed + expected ? target : undefined, hasSurplus: false };
}
