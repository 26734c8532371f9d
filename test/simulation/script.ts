import { expect } from "vitest";
import type { RequestFate } from "./world/faults.js";
import type { World } from "./world/world.js";

/** Steps for tests that play a race by hand. */

export const PROMPT: RequestFate = { there: 5, back: 5 };
export const playerOf = (world: World, index: number) => [...world.players.values()][index];
export const create = (world: World, index = 0): string =>
  world.admin("odin_fleet_create", { max_players: 1, user_ids: [playerOf(world, index).id] }).value.game_id;
export const gameOf = (world: World, id: string) => world.referee.ledger.games.get(id);
export const until = (world: World, isDone: () => unknown) =>
  expect(world.clock.runUntil(() => Boolean(isDone()), 60_000) || world.clock.isStopped).toBe(true);

/** Creates a game, and waits until it runs. */
export function start(world: World, index = 0): string {
  const id = create(world, index);
  until(world, () => gameOf(world, id).state !== "PLACING");
  return id;
}

/** The contents of a player's notifications of one kind. */
export const heardBy = (world: World, index: number, kind: "ticket" | "game" | "lobby") =>
  playerOf(world, index).heard.flatMap(({ subject, content }) => (subject === `odin_${kind}` ? [Object(content)] : []));

/** Workers look at their deadlines a few times a second. */
const LATENESS = 500;

/** Requires that something comes true `delay` from now: no sooner, and hardly later. */
export function dueIn(world: World, delay: number, isDone: () => unknown) {
  const due = world.clock.now + delay;
  until(world, isDone);
  expect(world.clock.now - due, "milliseconds late").toSatisfy((late) => late >= 0 && late <= LATENESS);
}
