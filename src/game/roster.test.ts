import { expect, it } from "vitest";
import {
  smallestTeam,
  typicalAttributes,
  withAutoBackfill,
  withConnected,
  withoutPlayers,
  withPlayers,
} from "./roster.js";

const seat = (user_id, more = {}) => ({ user_id, team: "red", attributes: {}, status: "reserved", ...more });
const backfill = { ticket_id: "old", started_at: 0 };
const gameOf = (players, more = {}) => ({
  players,
  max_players: 2,
  roster_revision: 1,
  turn_order: players.map(({ user_id }) => user_id),
  departed: [],
  auto_backfill: "off",
  ...more,
});

it.each([
  ["ROSTER_CHANGED", backfill, undefined],
  ["MATCHMAKING_DATA_UPDATED", undefined, "old"],
])("a newcomer by %s takes the last turn, and only a backfill ends the request", (reason, open, ended) => {
  const game = gameOf([seat("ann")], { backfill, departed: ["bob"] });
  expect(withPlayers(game, [{ user_id: "bob", team: "red", attributes: {} }], 50, reason)).toMatchObject({
    players: [seat("ann"), seat("bob", { until: 50 })],
    turn_order: ["ann", "bob"],
    departed: [],
    roster_revision: 2,
    backfill: open,
    last_update: { reason, backfill_ticket_id: ended },
  });
});

it("a leaver loses seat and turn, and is remembered; with no leaver the game is untouched", () => {
  const game = gameOf([seat("ann"), seat("bob")]);
  expect(withoutPlayers(game, ({ user_id }) => user_id === "ann")).toMatchObject({
    players: [seat("bob")],
    turn_order: ["bob"],
    departed: ["ann"],
    roster_revision: 2,
  });
  expect(withoutPlayers(game, () => false)).toBe(game);
});

it("the attributes of a player who queued stand for those who joined, however many leave", () => {
  let game = gameOf([seat("ann"), seat("bob", { attributes: { skill: 5 } }), seat("cat")]);
  for (const leaver of ["bob", "ann"]) game = withoutPlayers(game, ({ user_id }) => user_id === leaver);
  expect(typicalAttributes(game)).toEqual({ skill: 5 });
});

it.each([
  [{ status: "reserved", until: 10 }, ["ann"], { status: "connected" }],
  [{ status: "dropped", until: 10 }, ["ann", "stranger"], { status: "connected" }],
  [{ status: "connected" }, [], { status: "dropped", until: 99 }],
  [{ status: "reserved" }, [], { status: "reserved", until: 99 }],
  [{ status: "dropped", until: 10 }, [], { status: "dropped", until: 10 }],
])("a seat %j, with %j connected, becomes %j", (before, connected, after) => {
  expect(withConnected(gameOf([seat("ann", before)]), connected, 99).players).toEqual([seat("ann", after)]);
});

it.each([
  ["always", 1, undefined, ["always", "new"]],
  ["always", 1, backfill, ["always", "old"]],
  ["always", 2, backfill, ["always", undefined]],
  ["until_full", 2, backfill, ["off", undefined]],
  ["off", 1, undefined, ["off", undefined]],
])("automatic backfill %s, with %i of 2 seated and the request %j", (auto_backfill, count, open, expected) => {
  const game = gameOf([seat("ann"), seat("bob")].slice(0, count), { auto_backfill, backfill: open });
  const next = withAutoBackfill(game, 5, () => "new");
  expect([next.auto_backfill, next.backfill?.ticket_id]).toEqual(expected);
});

it("a group goes to the smallest team that has room for all of it", () => {
  const teams = [
    { name: "red", maxPlayers: 3 },
    { name: "blue", maxPlayers: 1 },
  ];
  expect([1, 2, 3].map((count) => smallestTeam(gameOf([seat("ann")]), teams, count))).toEqual([
    "blue",
    "red",
    undefined,
  ]);
});
