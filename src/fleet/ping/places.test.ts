import { expect, test } from "vitest";
import { LIMBURG, serverWith } from "../../../test/support/servers.js";
import { choosePingPlaces } from "./places.js";

const echo = (ping_url: string, metadata = {}, more = {}) => ({ ...serverWith(metadata, more), ping_url });
const urlsOf = (servers, before: string[] = []) =>
  choosePingPlaces(servers, [{ ...LIMBURG, ping_urls: before }])[0].ping_urls;
const [a, b, c, d, e] = ["a", "b", "c", "d", "e"].map((host) => `http://${host}/ping`);

test("lists each city once, in order, also one with no echo, and none without a name", () => {
  const ashburn = { city: "ashburn", country: "us", continent: "north_america" };
  const servers = [echo(a), echo(b), serverWith({}, { location: ashburn }), echo(c, {}, { location: {} })];
  expect(choosePingPlaces(servers, [])).toEqual([
    { ...ashburn, ping_urls: [] },
    { ...LIMBURG, ping_urls: [a, b] },
  ]);
});

test("keeps the three that it chose, whatever else comes, and replaces only one that has gone", () => {
  expect(
    urlsOf(
      [a, b, c, d, e].map((url) => echo(url)),
      [e, c, d],
    ),
  ).toEqual([e, c, d]);
  expect(
    urlsOf(
      [a, b, d, e].map((url) => echo(url)),
      [e, c, d],
    ),
  ).toEqual([e, d, a]);
});

test("an HTTPS address takes the place of a plain one", () => {
  expect(
    urlsOf(
      [a, b, c, "https://d/ping"].map((url) => echo(url)),
      [a, b, c],
    ),
  ).toEqual(["https://d/ping", a, b]);
});

test.each([
  ["busy", true, { instance_state: "occupied" }, {}],
  ["allocated by ODIN's autoscaler", true, {}, { autoscaling: { enabled: true, status: "allocated" } }],
  ["stopped", false, {}, { status: "stopped" }],
  ["unhealthy", false, {}, { isHealthy: false }],
  ["still starting", false, { instance_state: "" }, {}],
  ["silent", false, { instance_state: "silent" }, {}],
  ["shut down by ODIN's autoscaler", false, {}, { autoscaling: { enabled: true, status: "shutdown" } }],
  ["unhealthy to ODIN's autoscaler", false, {}, { autoscaling: { enabled: true, status: "unhealthy" } }],
])("a server that is %s is chosen: %s", (_, isChosen, metadata, more) => {
  expect(urlsOf([echo(a, metadata, more)], [a])).toEqual(isChosen ? [a] : []);
});
