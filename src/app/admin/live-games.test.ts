import { expect, test } from "vitest";
import { Ports } from "../../runtime/ports.js";
import { surveyGames } from "./live-games.js";

/** `states` has the live games. `survey` also gives the games that it read. */
function newSite(states: Record<string, string>) {
  const cached = new Map<string, unknown>();
  const read: string[] = [];
  const nk = {
    localcacheGet: (key: string) => cached.get(key),
    localcachePut: (key: string, value: unknown) => cached.set(key, value),
    sqlQuery: () => Object.keys(states).map((key) => ({ key, version: "1" })),
    storageRead(keys: { key: string }[]) {
      read.push(...keys.map(({ key }) => key));
      return keys.map(({ key }) => ({ key, value: { state: states[key], ticket_ids: [`${key}1`, `${key}2`] } }));
    },
  };
  const ports = new Ports(Object({}), Object({}), Object(nk), new Map());
  return { cached, survey: () => ({ ...surveyGames(ports), read: read.splice(0) }) };
}

test("a game is read until it is seen ACTIVE, and counted until it ends", () => {
  const states: Record<string, string> = { a: "ACTIVE", b: "PLACING" };
  const { survey } = newSite(states);
  const first = { counts: { placing: 1, active: 1 }, placingTicketIds: ["b1", "b2"] };
  expect(survey()).toEqual({ ...first, read: ["a", "b"] });
  expect(survey()).toEqual({ ...first, read: ["b"] });

  Object.assign(states, { b: "ACTIVE", c: "PLACING" });
  expect(survey()).toEqual({ counts: { placing: 1, active: 2 }, placingTicketIds: ["c1", "c2"], read: ["b", "c"] });

  delete states.a;
  delete states.c;
  expect(survey()).toEqual({ counts: { placing: 0, active: 1 }, placingTicketIds: [], read: [] });
});

test("a cleared cache costs reads, and changes no answer", () => {
  const { survey, cached } = newSite({ a: "ACTIVE", b: "PLACING" });
  const before = survey();
  cached.clear();
  expect(survey()).toEqual(before);
});
