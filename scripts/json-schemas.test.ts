import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import { parse } from "jsonc-parser";
import openapiTS, { astToString } from "openapi-typescript";
import { describe, expect, test } from "vitest";
import { RPCS } from "../src/app/rpc/table.js";
import { loadSettings } from "../src/config/settings.js";
import { check } from "../src/util/schema.js";
import { rpcDescription, settingsSchema } from "./json-schemas.js";

const read = (path: string) => readFileSync(new URL(`../${path}`, import.meta.url), "utf8");

describe("the schema of odin.json", () => {
  const fits = new Ajv().compile(settingsSchema());
  const loads = (config: object) => {
    try {
      return !!loadSettings({ all: {} }, (path) => (path === "odin.json" ? JSON.stringify(config) : read(path)));
    } catch {
      return false;
    }
  };
  const queue = (more: object) => ({ queues: { chess: { rule_set: "rulesets/chess.json", ...more } } });
  const url = "http://127.0.0.1:9/hook";

  test.each([
    [true, {}],
    [true, parse(read("odin.json"))],
    [true, parse(read("templates/odin.json"))],
    [true, queue({ rule_set: parse(read("rulesets/duel.json")), placement: { location_order: ["Limburg"] } })],
    [true, queue({ stored_attributes: { rating: { collection: "ratings", key: "chess" } } })],
    [true, { scaling: [{ deployment_id: 1, max: 5, buffer: "20%" }] }],
    [true, { subscriptions: [{ url, filter_policy: { type: ["GameEnded"] } }] }],
    [false, { flete: {} }],
    [false, { fleet: { seat_seconds: 0 } }],
    [false, queue({ hosting: "cloud" })],
    [false, queue({ rule_set: undefined })],
    [false, queue({ rule_set: 7 })],
    [false, queue({ stored_attributes: { rating: { colection: "ratings", key: "chess" } } })],
    [false, { subscriptions: [{ url, filter_policy_scope: "Body" }] }],
    [false, { subscriptions: [{ url: "ftp://127.0.0.1" }] }],
  ])("says %s of %j, as the module does", (isValid, config) => {
    expect([fits(config), loads(config)]).toEqual([isValid, isValid]);
  });
});

describe("the description of the RPCs", () => {
  const description = JSON.parse(JSON.stringify(rpcDescription("1")));

  test("is OpenAPI that a generator reads", async () => {
    const types = astToString(await openapiTS(structuredClone(description), { silent: true }));
    expect(Object.keys(RPCS).filter((id) => !types.includes(`operations["${id}"]`))).toEqual([]);
  });

  test.each([
    [true, "odin_fleet_get", { id: 12 }],
    [true, "odin_fleet_get", { id: "12" }],
    [false, "odin_fleet_get", { id: "twelve" }],
    [true, "odin_ticket_start", { queue: "duel", latencies: { Limburg: 20 }, attributes: null }],
    [false, "odin_ticket_start", { queue: "duel", latencies: { limburg: "20" } }],
    [false, "odin_ticket_start", { queue: "duel", user_id: "ann" }],
    [true, "odin_lobby_create", { max_players: 4, attributes: { map: "dust" } }],
    [false, "odin_lobby_create", {}],
  ])("says %s of %s with %j, as the module does", (isValid, id, request) => {
    const { schema } = description.paths[`/v2/rpc/${id}`].post.requestBody.content["application/json"];
    const fits = new Ajv2020({ strict: false }).validate({ ...schema, components: description.components }, request);
    expect([fits, !check(RPCS[id].request, request).mistakes]).toEqual([isValid, isValid]);
  });

  test("and docs/rpcs.md have the same RPCs, each with its callers, keys and summary", () => {
    const sections = read("docs/rpcs.md").split(/^## /m);
    const rowsUnder = (title: string) => sections.find((section) => section.startsWith(title)).match(/^\| `odin_.*/gm);
    const rowsFor = (access: string) =>
      Object.entries(RPCS)
        .filter(([, rpc]) => rpc.access === access)
        .map(([id, { request, summary }]) => {
          const keys = Object.entries(request.entries)
            .filter(([key, entry]) => !(access === "player" && key === "user_id" && entry.wrapped))
            .map(([key, entry]) => `\`${key}${entry.wrapped ? "?" : ""}\``);
          return `| \`${id}\` | ${keys.join(" ")} | ${summary} |`;
        });
    expect(["Admins", "Players", "Game servers", "Servers with a control port"].map(rowsUnder)).toEqual(
      ["admin", "player", "sync_server", "server"].map(rowsFor),
    );
  });
});
