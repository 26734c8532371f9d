import { expect, test } from "vitest";
import { serverWith } from "../../../test/support/servers.js";
import { IdleServers } from "../idle-servers.js";
import { SyncPacer } from "./pacer.js";
import { nextCallAfter } from "./state.js";

const [NOW, PERIOD] = [1_000_000, 20_000];
const env = { settings: { queues: new Map() }, cache: { put() {} } };

test("a fleet's calls are spread evenly over their period", () => {
  const seconds = Array.from({ length: 1000 }, (_, id) =>
    Math.floor((nextCallAfter(String(id + 1), { period: PERIOD }, NOW) - NOW - 1) / 1000),
  );
  const counts = Array.from({ length: 20 }, (_, second) => seconds.filter((it) => it === second).length);
  expect(counts.filter((count) => Math.abs(count - 50) > 3)).toEqual([]);
});

test("a crowd gets the sleeping servers that call soonest, from every city that suits it", () => {
  const pacer = new SyncPacer(env);
  const idle = new IdleServers((server) => pacer.takenUntil(server));
  const sync = { slots: [], period: PERIOD, awake_at: 0 };
  for (let id = 1; id <= 1000; id++) {
    const server = serverWith({}, { id, location: { city: `city${id % 4}` } });
    pacer.note(server.id, server, sync, true);
    idle.add({ server, games: 0, free: 1, isAsleep: true, since: 0 });
  }
  const waits = Array.from({ length: 100 }, () => {
    const { id } = pacer.take(idle.choose({ latencies: [], waitingSince: NOW }, NOW), NOW, false);
    idle.remove(id);
    pacer.note(id, undefined, undefined, false);
    return nextCallAfter(id, sync, NOW) - NOW;
  });
  // Fifty call in a second.
  expect(Math.max(...waits)).toBeLessThan(2500);
});
