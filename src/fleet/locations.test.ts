import { expect, it } from "vitest";
import { LIMBURG } from "../../test/support/servers.js";
import { compareRanks, rankPlace } from "./locations.js";

const PLACES = [
  LIMBURG,
  { city: "paris", country: "fr", continent: "europe" },
  { city: "dallas", country: "us", continent: "north-america" },
];

function citiesFor(latencies, policy = {}, { allowed = undefined, seconds = 0 } = {}) {
  const needs = {
    latencies,
    allowed,
    waitingSince: 0,
    policy: { location_order: [], latency_policies: [], ...policy },
  };
  return PLACES.map((place) => ({ city: place.city, rank: rankPlace(place, needs, seconds * 1000) }))
    .filter(({ rank }) => rank)
    .sort((a, b) => compareRanks(a.rank, b.rank))
    .map(({ city }) => city)
    .join(" ");
}

const both = [
  { limburg: 10, paris: 40, dallas: 120 },
  { limburg: 90, paris: 50, dallas: 100 },
];

it.each([
  ["the lowest mean comes first", both, {}, "paris limburg dallas"],
  ["the narrowest name counts", [{ europe: 30, de: 50, us: 40 }], {}, "paris dallas limburg"],
  ["a place that nobody measured is out", [{ paris: 30 }], {}, "paris"],
  ["a place that only some measured is last", [{ paris: 1, dallas: 200 }, { dallas: 200 }], {}, "dallas paris"],
  ["with no latencies, the order decides", [], { location_order: ["us", "paris"] }, "dallas paris limburg"],
  ["the order only breaks ties", both, { location_order: ["us"] }, "paris limburg dallas"],
  ["the order can outrank latency", both, { location_order: ["us"], priority: "location" }, "dallas paris limburg"],
  ["only allowed locations are used", both, { allowed_locations: ["de", "dallas"] }, "limburg dallas"],
  ["caps need latencies", [], { latency_policies: [{ max_latency_ms: 1 }] }, "limburg paris dallas"],
])("%s", (_, latencies, policy, cities) => {
  expect(citiesFor(latencies, policy)).toBe(cities);
});

it("a latency rule bars the places that it did not allow", () => {
  expect(citiesFor(both, {}, { allowed: ["limburg"] })).toBe("limburg");
});

it.each([
  [9, "paris"],
  [10, "paris limburg"],
  [29, "paris limburg"],
  [30, "paris limburg dallas"],
])("caps bind each player, run from the lowest, and add their durations: after %i s", (seconds, cities) => {
  const latency_policies = [
    { max_latency_ms: 100, duration_seconds: 20 },
    { max_latency_ms: 50, duration_seconds: 10 },
  ];
  expect(citiesFor(both, { latency_policies }, { seconds })).toBe(cities);
});
