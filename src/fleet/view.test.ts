import { expect, test } from "vitest";
import { serverWith } from "../../test/support/servers.js";
import { servers } from "./server.js";
import { fleetState } from "./state.js";
import { FleetView } from "./view.js";

test("the gauge of free slots follows the age of ODIN's list, also while no game asks for a server", () => {
  let now = 1_000_000;
  const gauges = {};
  const listeners = new Map();
  const env = {
    now: () => now,
    settings: { fleet: { refresh_seconds: 1 } },
    metrics: { gauge: (name, _labels, value) => Object.assign(gauges, { [name]: value }) },
  };
  const feed = { follow: (collection, listener) => listeners.set(collection, listener), peek() {}, get() {} };
  const view = new FleetView(env, feed, () => {});
  listeners.get(servers)("1", serverWith());
  listeners.get(fleetState)("list", { refreshed_at: now });
  view.report();
  expect(gauges.free_slots).toBe(1);
  now += 60_000;
  view.report();
  expect(gauges.free_slots).toBe(0);
});
