import { Ajv } from "ajv";
import addFormats from "ajv-formats";
import { describe, expect, test } from "vitest";
import { testEmulator } from "../../test/support/odin.js";
import { jsonSchemaOf, readVendorSpec, type Schema, typesOf } from "../../test/support/vendor-spec.js";

const vendor = readVendorSpec();
const ids = (reply) => reply.body.data.map(({ id }) => id);

/** The vendor's schema as JSON Schema, closed so that a field which ODIN does not send fails too. */
function strict(schema: Schema) {
  const { nullable: _, properties, items, additionalProperties, ...rest } = schema;
  return {
    ...rest,
    ...(typesOf(schema).length > 0 && { type: typesOf(schema) }),
    ...(items && { items: strict(items) }),
    ...(typeof additionalProperties === "object" && { additionalProperties: strict(additionalProperties) }),
    ...(properties && {
      properties: Object.fromEntries(Object.entries(properties).map(([name, part]) => [name, strict(part)])),
      additionalProperties: false,
    }),
  };
}

describe.skipIf(!vendor)("against the vendor's specification", () => {
  const ajv = addFormats(new Ajv({ allowUnionTypes: true }));
  const faults = (method, template, reply) => {
    const described = vendor.paths[template][method.toLowerCase()].responses[reply.status];
    if (!described) return `status ${reply.status} is not described`;
    const schema = jsonSchemaOf(described);
    return ajv.validate(schema ? strict(schema) : { const: "" }, reply.body) ? "" : ajv.errorsText();
  };

  const LIST = "/v1/apps/{app}/services";
  const METADATA = "/v1/services/{dockerService}/metadata";
  const DEPLOYMENT = "/v1/app-location-settings/{appLocationSetting}";
  test.each([
    ["GET", LIST, "?perPage=2&page=2", undefined, 200],
    ["GET", LIST, "?page=9", undefined, 200],
    ["GET", LIST, "?perPage=101", undefined, 422],
    ["GET", "/v1/apps/{app}/services/{dockerService}", "", undefined, 200],
    ["PATCH", METADATA, "", { metadata: { a: [1, null] } }, 200],
    ["PATCH", METADATA, "", undefined, 200],
    ["PATCH", METADATA, "", { metadata: 3 }, 422],
    ["PUT", METADATA, "", { metadata: { a: 1 } }, 200],
    ["DELETE", METADATA, "", undefined, 200],
    ["DELETE", `${METADATA}/keys`, "?metadata[]=a", undefined, 200],
    ["DELETE", `${METADATA}/keys`, "", undefined, 422],
    ["POST", "/v1/services/{dockerService}/start", "", undefined, 202],
    ["POST", "/v1/services/{dockerService}/stop", "", undefined, 202],
    ["POST", "/v1/services/{dockerService}/restart", "", undefined, 202],
    ["GET", DEPLOYMENT, "", undefined, 200],
    ["PUT", DEPLOYMENT, "", { name: "x", numInstances: 4 }, 200],
    ["PUT", DEPLOYMENT, "", { name: "x", numInstances: 0 }, 422],
    ["PUT", DEPLOYMENT, "", { numInstances: 2 }, 422],
    ["GET", "/v1/apps/{app}/location-settings/{appLocationSetting}/services", "", undefined, 200],
  ])("%s %s%s %j gives a well-formed %i, 401, 403 and 404", async (method, template, query, body, status) => {
    const { odin, call } = await testEmulator({ apiVersion: "0.9.2" });
    const deployment = await odin.addDeployment({
      numInstances: 3,
      program: null,
      status: template.endsWith("/start") ? "stopped" : "running",
      ports: ["game_port", { name: "voice", protocol: "udp", publishedPort: null }],
    });
    const known = { app: odin.appId, dockerService: odin.servers()[0].id, appLocationSetting: deployment.id };
    const path = template.replace(/{(\w+)}/g, (_, name) => known[name]) + query;
    const replies = [
      await call(method, path, body),
      await call(method, path, body, { token: "wrong" }),
      await call(method, path, body, { token: odin.foreignToken }),
      await call(method, template.replace(/{\w+}/g, "999") + query, body),
    ];
    expect(replies.map((reply) => reply.status)).toEqual([status, 401, 403, 404]);
    expect(replies.map((reply) => faults(method, template, reply))).toEqual(["", "", "", ""]);
  });

  test.each([{ location: undefined }, { id: "7" }, { surprise: true }])("the check notices %o", async (override) => {
    const { odin, call, services } = await testEmulator({ apiVersion: "0.9.2" });
    await odin.addServer({ program: null, override });
    expect(faults("GET", LIST, await call("GET", services))).toContain("data/data/0");
  });

  test("every filter that the vendor describes is accepted", async () => {
    const { call, services } = await testEmulator({ apiVersion: "0.9.2" });
    const filters = vendor.paths[LIST].get.parameters.filter(({ name }) => name.startsWith("filter"));
    const samples = { string: "a=1", integer: "1", boolean: "true" };
    const query = new URLSearchParams(filters.map(({ name, schema }) => [name, samples[String(schema.type)]]));
    expect(filters.length).toBeGreaterThan(10);
    expect((await call("GET", `${services}?${query}`)).status).toBe(200);
  });
});

describe("listing", () => {
  test("a page holds 15, in an order that changes unless one is asked for", async () => {
    const { odin, call, services } = await testEmulator();
    await odin.addDeployment({ numInstances: 20, program: null, ports: [] });
    const all = odin.servers().map(({ id }) => id);

    const first = await call("GET", services);
    expect(first.body.meta).toMatchObject({ per_page: 15, from: 1, to: 15, last_page: 2, total: 20 });
    expect(ids(first)).not.toEqual(ids(await call("GET", services)));
    expect(ids(await call("GET", `${services}?sort[]=id&page=2`))).toEqual(all.slice(15));
    expect(ids(await call("GET", `${services}?sort[]=status&sort[]=-id&perPage=100`))).toEqual(all.toReversed());
    expect(ids(await call("GET", `${services}?page=3`))).toEqual([]);
  });

  test.each([
    ["filter[status]", "stopped", [2]],
    ["filter[isHealthy]", "true", [1, 3]],
    ["filter[locationCity]", "dallas", [2]],
    ["filter[locationContinent]", "europe", [1]],
    ["filter[appLocationSettingId]", "3", [3]],
    ["filter[metadata]", "slots=8", [1]],
    ["filter[metadata]", 'slots="8"', [2]],
    ["filter[metadata]", "rules.ranked=true,slots=8", [1]],
    ["filter[metadata]", 'rules.ranked=true,slots="8"', []],
    ["filter[metadata]", 'rules.maps="b"', [1]],
    ["filter[metadata]", "owner=null", [2]],
  ])("%s=%s finds %j", async (name, value, expected) => {
    const { odin, call, services } = await testEmulator();
    const dallas = { city: "dallas", country: "us", continent: "north-america" };
    await odin.addServer({ id: 1, program: null, metadata: { slots: 8, rules: { ranked: true, maps: ["a", "b"] } } });
    await odin.addServer({ id: 2, status: "stopped", location: dallas, metadata: { slots: "8", owner: null } });
    await odin.addServer({ id: 3, program: null, override: { metadata: null, location: undefined } });
    expect(ids(await call("GET", `${services}?sort[]=id&${new URLSearchParams({ [name]: value })}`))).toEqual(expected);
  });

  test.each([
    "filter[id]=1",
    "filter[isHealthy]=1",
    "sort[]=colour",
    "perPage=0",
    "filter[metadata]=state=idle",
    'filter[metadata]=a="x"n="2"',
    'filter[metadata]=a="x,y"',
  ])("%s is refused", async (query) => {
    const { call, services } = await testEmulator();
    expect((await call("GET", `${services}?${query}`)).status).toBe(422);
  });

  test("a server's env holds a secret", async () => {
    const { odin, call, services } = await testEmulator();
    const { id } = await odin.addServer({ program: null });
    expect(JSON.stringify((await call("GET", `${services}/${id}`)).body.env)).toContain(odin.envSecret);
  });
});

describe("metadata", () => {
  test("PATCH replaces the keys sent, whole; PUT replaces all; DELETE removes", async () => {
    const { odin, call } = await testEmulator();
    const { id } = await odin.addServer({ program: null, metadata: { kept: 1, rules: { a: 1 }, gone: 2 } });
    const write = async (method, metadata, tail = "") =>
      (await call(method, `/v1/services/${id}/metadata${tail}`, metadata && { metadata })).body.metadata;

    const patched = await write("PATCH", { rules: { b: 2 }, gone: null, empty: "", padded: " x " });
    expect(patched).toEqual({ kept: 1, rules: { b: 2 }, gone: null, empty: null, padded: "x" });
    expect(await write("PUT", { a: 1, b: 2, c: 3 })).toEqual({ a: 1, b: 2, c: 3 });
    expect(await write("DELETE", undefined, "/keys?metadata[]=a&metadata[]=c")).toEqual({ b: 2 });
    expect(await write("DELETE", undefined)).toEqual({});
  });

  test("a read-only token reads, and changes nothing", async () => {
    const { odin, call, services } = await testEmulator();
    const server = await odin.addServer({ program: null });
    const as = { token: odin.readOnlyToken };
    expect((await call("GET", services, undefined, as)).status).toBe(200);
    expect((await call("PATCH", `/v1/services/${server.id}/metadata`, { metadata: { a: 1 } }, as)).status).toBe(403);
    expect(server.metadata).toEqual({});
  });
});
