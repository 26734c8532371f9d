import { readdirSync, readFileSync } from "node:fs";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { signRequest } from "../../sdk/server/index.js";
import { loadSettings } from "../config/settings.js";

const read = (path: string) => readFileSync(new URL(path, import.meta.url), "utf8");
const manual = read("../../docs/events.md");
const example = (language: string) => manual.split(`\`\`\`${language}\n`)[1].split("```")[0];
const load = (text: string, all = {}) => loadSettings({ all }, () => text).subscriptions;

test("the manual's subscription loads, and takes the events that it names", () => {
  const [{ filter, key }] = load(example("json"), { EVENTS_KEY: "a key" });
  const takes = (type: string) => filter.matches({ attributes: { type }, body: {} });
  expect([key, ...["MatchmakingSucceeded", "GameEnded", "ServerAdded"].map(takes)]).toEqual([
    "a key",
    true,
    true,
    false,
  ]);
});

test("the manual's receiver takes a signed event, and no other", () => {
  const source = example("js").replace(/^import .*|^export /gm, "");
  const readEvent = new Function("Webhook", `${source}; return readEvent;`)(Webhook);
  const headers = signRequest("schlüssel", '{"id":"1"}');
  expect(readEvent("schlüssel", '{"id":"1"}', headers)).toEqual({ id: "1" });
  expect(() => readEvent("schlüssel", '{"id":"2"}', headers)).toThrow(/signature/);
});

test("the manual lists the types of event that the module makes", () => {
  const emitters = readdirSync(new URL("..", import.meta.url), { recursive: true })
    .filter((path) => /(?<!\.test)\.ts$/.test(path))
    .map((path) => read(`../${path}`))
    .filter((source) => source.includes('events/emit.js"'));
  const types = (text: string) =>
    new Set(text.match(/(?<=["`])(Matchmaking|Potential|Accept|Game|Server|Scaling)[A-Z]\w+(?=["`])/g));
  expect(types(manual)).toEqual(types(emitters.join()));
  expect(types(manual).size).toBeGreaterThan(20);
});

test("a key that is missing, or that a receiver's library would read as other bytes, stops the start", () => {
  expect(() => load(example("json"))).toThrow(/odin.json:6: .*EVENTS_KEY is not set/);
  expect(() => load(example("json"), { EVENTS_KEY: "whsec_YSBrZXk=" })).toThrow(/EVENTS_KEY must be plain text/);
});

test("200 subscriptions load, and 201 are refused", () => {
  const many = (length: number) =>
    JSON.stringify({ subscriptions: Array.from({ length }, () => ({ url: "http://127.0.0.1:9/" })) });
  expect(new Set(load(many(200)).map(({ name }) => name)).size).toBe(200);
  expect(() => load(many(201))).toThrow(/0 to 200 items, not a list of 201/);
});
