import { expect, it } from "vitest";
import { loadSettings } from "./settings.js";
import { readVariables } from "./variables.js";

const variables = readVariables({ ODIN_APP_ID: "1", ODIN_API_TOKEN: "token" }, () => "key");
const rule_set = { ruleLanguageVersion: "1.0", teams: [{ name: "all", minPlayers: 2, maxPlayers: 2 }] };
const load = (config, files = {}) =>
  loadSettings(variables, (path) => ({ "odin.json": JSON.stringify(config), ...files })[path]);
const queue = (more) => ({ queues: { q: { rule_set, ...more } } });

it("with no odin.json, the documented defaults hold", () => {
  const { fleet, queues, scaling } = load(undefined);
  expect([queues.size, scaling]).toEqual([0, []]);
  expect(fleet).toMatchObject({
    game_port: "game_port",
    control_port: "control_port",
    refresh_seconds: 1,
    placement_timeout_seconds: 120,
    seat_seconds: 60,
    native_matches: "place",
  });
});

it.each([
  [[], "expected a JSON object"],
  [{ queus: {} }, 'queus: unknown key. Did you mean "queues"?'],
  [{ fleet: { seat_seconds: "60" } }, 'fleet.seat_seconds: expected a number from 1 to 86400, not "60"'],
  [{ fleet: { ping_urls: ["https://a.example"] } }, "fleet.ping_urls: expected lists of URLs by location"],
  [{ fleet: { ping_urls: { de: "https://a.example" } } }, "fleet.ping_urls.de: expected a list of 0 to 5 items"],
  [{ fleet: { ping_urls: { de: ["a.example"] } } }, "fleet.ping_urls.de[0]: expected a URL"],
  [{ queues: { "a b": { rule_set } } }, 'queues["a b"]: a queue name has'],
  [{ queues: { q: {} } }, "queues.q.rule_set: this is required"],
  [queue({ rule_set: "gone.json" }), 'queues.q.rule_set: there is no file "gone.json"'],
  [queue({ hosting: "flet" }), 'queues.q.hosting: "flet" is not valid. Did you mean "fleet"?'],
  [queue({ hosting: "none", backfill: "automatic" }), 'queues.q.backfill: only a queue with hosting "fleet"'],
  [queue({ servers: { Metdata: {} } }), 'queues.q.servers.Metdata: unknown key. Did you mean "Metadata"?'],
  [
    queue({ stored_attributes: { elo: { collection: "c", key: "k" } } }),
    "queues.q.stored_attributes.elo: the rule set has no such attribute",
  ],
  [{ scaling: [{ deployment_id: 1 }] }, "scaling[0].max: this is required"],
  [{ scaling: [{ deployment_id: 1, min: 3, max: 2 }] }, "scaling[0].min: 3 is more than max, 2"],
  [{ scaling: [{ deployment_id: 1, buffer: "100%", max: 2 }] }, "scaling[0].buffer: expected a"],
  [{ scaling: Array(2).fill({ deployment_id: 1, max: 2 }) }, "scaling[1].deployment_id: deployment 1 is listed twice"],
])("a mistake is named by file, line and path: %#", (config, message) => {
  expect(() => load(config)).toThrow(`odin.json:1: ${message}`);
});

it("a mistake in a rule set is placed in that rule set's own file", () => {
  const files = { "rules/a.json": '{"ruleLanguageVersion": "1.0",\n"teams": []}' };
  expect(() => load(queue({ rule_set: "rules\\a.json" }), files)).toThrow(/^rules\/a\.json:2: teams/);
});

const sized = (maxPlayers) => JSON.stringify({ ...rule_set, teams: [{ name: "all", minPlayers: 2, maxPlayers }] });
const naming = (name) => JSON.stringify({ queues: { [name]: { rule_set: "r.json" } } });

it.each([
  ["beside a bundle in build/", undefined, { "build/odin.json": naming("q"), "build/r.json": sized(3) }],
  ["in build/, with rule sets in runtime.path", undefined, { "build/odin.json": naming("q"), "r.json": sized(3) }],
  ["in runtime.path, with rule sets in build/", undefined, { "odin.json": naming("q"), "build/r.json": sized(3) }],
  [
    "in build/, whose own rule sets come first",
    undefined,
    { "build/odin.json": naming("q"), "build/r.json": sized(3), "r.json": sized(4) },
  ],
  ["under ODIN_CONFIG's name in build/", "eu.json", { "build/eu.json": naming("q"), "build/r.json": sized(3) }],
  [
    "in any folder, with rule sets beside it",
    "dist/odin.json",
    { "dist/odin.json": naming("q"), "dist/r.json": sized(3) },
  ],
  [
    "in any folder, while rule sets in runtime.path come first",
    "dist/odin.json",
    { "dist/odin.json": naming("q"), "dist/r.json": sized(4), "r.json": sized(3) },
  ],
])("settings are found %s", (_name, configFile, files) => {
  const { queues, warnings } = loadSettings({ ...variables, configFile }, (path) => files[path]);
  expect([queues.get("q").ruleSet.largestParty, warnings]).toEqual([3, []]);
});

it("of two odin.json, the one in runtime.path is used, with a warning if they differ", () => {
  const loadBeside = (other) => load(JSON.parse(naming("q")), { "r.json": sized(3), "build/odin.json": naming(other) });
  expect(loadBeside("q").warnings).toEqual([]);
  const { queues, warnings } = loadBeside("other");
  expect([...queues.keys()]).toEqual(["q"]);
  expect(warnings).toEqual(["build/odin.json differs from odin.json, which is the one in use. Remove one of them."]);
});
