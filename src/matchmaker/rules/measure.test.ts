import { expect, it } from "vitest";
import { compile } from "../../../test/support/matchmaking/pools.js";
import { compileExpression } from "./measure.js";

const player = (userId: string, skill: number, ...roles: string[]) => ({ userId, attributes: { skill, roles } });
const teams = [
  [player("a", 1, "x", "y"), player("b", 3, "y")],
  [player("c", 2, "y", "z"), player("d", 10, "z", "y")],
  [],
];

function measure(text: string) {
  const measurements = text
    .replace("SKILL", ".players.attributes[skill]")
    .replace("ROLES", ".players.attributes[roles]");
  const [rule] = compile({
    playerAttributes: [
      { name: "skill", type: "number" },
      { name: "roles", type: "string_list" },
    ],
    teams: [
      { name: "side", minPlayers: 0, maxPlayers: 2, quantity: 2 },
      { name: "bench", minPlayers: 0, maxPlayers: 2 },
    ],
    rules: [{ name: "r", type: "comparison", operation: "=", measurements, referenceValue: "0" }],
  }).stages[0].rules;
  const expression = rule?.type === "comparison" ? rule.measurements[0] : undefined;
  return expression && compileExpression(expression)({ players: teams.flat(), parties: [], teams, meter: { work: 0 } });
}

it.each([
  ["teams[side_2]SKILL", "[2, 10]"],
  ["teams[side]SKILL", "[[1, 3], [2, 10]]"],
  ["flatten(teams[*].players[playerId])", '["a", "b", "c", "d"]'],
  ["avg(teams[side]SKILL)", "[2, 6]"],
  ["max(avg(teams[side_1, side_2]SKILL))", "6"],
  ["median(flatten(teams[*]SKILL))", "2.5"],
  ["stddev(teams[side]SKILL)", "[1, 4]"],
  ["sum(teams[*]SKILL)", "[4, 12, 0]"],
  ["count(teams[*].players)", "[2, 2, 0]"],
  ["count(flatten(teams[*].players))", "4"],
  ["count(teams[side_1]ROLES)", "[2, 1]"],
  ["flatten(teams[*]ROLES)", '[["x", "y"], ["y"], ["y", "z"], ["z", "y"]]'],
  ["flatten(teams[side_1]ROLES)", '["x", "y", "y"]'],
  ["set_intersection(teams[*]ROLES)", '[["y"], ["y", "z"], []]'],
  ["set_intersection(flatten(teams[*]ROLES))", '["y"]'],
])("%s is %s", (text, expected) => {
  expect(measure(text)).toEqual(JSON.parse(expected));
});

it.each(["avg", "min", "max", "median", "stddev"])("%s of an empty team has no value, nor has what uses it", (name) => {
  expect(measure(`max(${name}(teams[*]SKILL))`)).toBeNaN();
});
