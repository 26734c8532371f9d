import { expect, test } from "vitest";
import { loadSettings } from "../../config/settings.js";
import { QueuePool } from "./queue-pool.js";

test("an entry that sits out is back at once when the company that it was refused in has gone", () => {
  const rule_set = { ruleLanguageVersion: "1.0", teams: [{ name: "all", minPlayers: 2, maxPlayers: 2 }] };
  const { queues } = loadSettings({ all: {} }, () => JSON.stringify({ queues: { duel: { rule_set } } }));
  const queue = new QueuePool(queues.get("duel"), undefined);
  for (const id of ["a", "b"])
    queue.add({ id, startedAt: 0, players: [{ userId: id, attributes: {}, latencies: {} }] });
  expect(queue.pool.search(0, { spent: () => false, maxMatches: 1 })).toHaveLength(1);
  queue.breakUp(["a", "b"], 0);
  for (const id of ["a", "b"]) queue.putBack(id);

  queue.endRests(1);
  expect(queue.pool.size).toBe(1);
  queue.remove("a");
  expect(queue.pool.size).toBe(0);
  queue.endRests(2);
  expect(queue.pool.size).toBe(1);
});
