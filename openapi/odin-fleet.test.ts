import { describe, expect, test } from "vitest";
import {
  type Description,
  jsonSchemaOf,
  type Operation,
  readDescription,
  readVendorSpec,
  type Schema,
  typesOf,
} from "../test/support/vendor-spec.js";

const vendor = readVendorSpec();
const readOurs = () => readDescription(new URL("odin-fleet.yaml", import.meta.url), "0.9.2");

/** Whatever they may send must fit what we expect, and whatever we may send must fit what they expect. */
function* schemaFaults(at: string, ours: Schema, theirs: Schema, sender: "we" | "they"): Generator<string> {
  const [sent, taken] = sender === "we" ? [ours, theirs] : [theirs, ours];
  for (const type of typesOf(sent)) if (!typesOf(taken).includes(type)) yield `${at}: may be ${type}`;
  if (taken.enum && !sent.enum?.every((value) => taken.enum.includes(value))) yield `${at}: has more values`;
  for (const limit of ["minimum", "maximum", "maxLength"]) {
    if (ours[limit] !== theirs[limit]) yield `${at}: ${limit} differs`;
  }
  for (const name of taken.required ?? []) if (!sent.required?.includes(name)) yield `${at}.${name}: may be absent`;
  for (const [name, property] of Object.entries(ours.properties ?? {})) {
    if (theirs.properties?.[name]) yield* schemaFaults(`${at}.${name}`, property, theirs.properties[name], sender);
    else yield `${at}.${name}: no such field`;
  }
  if (ours.items && theirs.items) yield* schemaFaults(`${at}[]`, ours.items, theirs.items, sender);
}

function* operationFaults(at: string, ours: Operation, theirs: Operation): Generator<string> {
  for (const { name, required } of theirs.parameters ?? []) {
    if (required && !ours.parameters?.some((own) => own.name === name && own.required)) yield `${at}: needs ${name}`;
  }
  for (const own of ours.parameters ?? []) {
    const match = theirs.parameters?.find((parameter) => parameter.name === own.name && parameter.in === own.in);
    if (match) yield* schemaFaults(`${at} ${own.name}`, own.schema, match.schema, "we");
    else yield `${at}: no parameter ${own.name}`;
  }
  if (ours.requestBody || theirs.requestBody?.required) {
    yield* schemaFaults(`${at} body`, jsonSchemaOf(ours.requestBody) ?? {}, jsonSchemaOf(theirs.requestBody), "we");
  }
  for (const [status, reply] of Object.entries(theirs.responses)) {
    const own = ours.responses[status] ?? (Number(status) >= 400 ? ours.responses.default : undefined);
    // One schema of ours stands for all failures, and only their 422 has `errors`.
    const theirSchema = { ...jsonSchemaOf(reply) };
    if (Number(status) >= 400) theirSchema.properties = { errors: { type: "object" }, ...theirSchema.properties };
    if (own) yield* schemaFaults(`${at} ${status}`, jsonSchemaOf(own) ?? {}, theirSchema, "they");
    else yield `${at}: may answer ${status}`;
  }
}

function disagreements(ours: Description): string[] {
  return Object.entries(ours.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, operation]) => {
      const theirs = vendor.paths[path]?.[method];
      return theirs ? [...operationFaults(`${method} ${path}`, operation, theirs)] : [`${method} ${path}: unknown`];
    }),
  );
}

describe.skipIf(!vendor)("our description of ODIN Fleet, against the vendor's", () => {
  test("agrees on every operation, parameter and field", () => {
    expect(disagreements(readOurs())).toEqual([]);
    expect(readOurs().servers[0].url).toBe(vendor.servers[0].url);
  });

  const list = (ours) => ours.paths["/v1/apps/{app}/services"].get;
  const server = (ours) => jsonSchemaOf(list(ours).responses[200]).properties.data.items;
  const port = (ours) => server(ours).properties.ports.items.properties;
  const resize = (ours) => ours.paths["/v1/app-location-settings/{appLocationSetting}"].put;

  test.each([
    ["an invented path", (ours) => Object.assign(ours.paths, { "/v1/servers": { get: list(ours) } }), "unknown"],
    ["a misspelt parameter", (ours) => Object.assign(list(ours).parameters[1], { name: "per_page" }), "no parameter"],
    ["a wrong limit", (ours) => Object.assign(list(ours).parameters[1].schema, { maximum: 500 }), "maximum differs"],
    ["an invented field", (ours) => Object.assign(server(ours).properties, { addr: {} }), "addr: no such field"],
    ["a wrong type", (ours) => Object.assign(server(ours).properties.id, { type: "string" }), "id: may be integer"],
    ["an overlooked null", (ours) => Object.assign(port(ours).publishedPort, { type: "integer" }), "may be null"],
    ["a short enum", (ours) => port(ours).protocol.enum.pop(), "protocol: has more values"],
    ["an optional field taken for granted", (ours) => server(ours).required.push("node"), "node: may be absent"],
    ["a request short of a field", (ours) => jsonSchemaOf(resize(ours).requestBody).required.shift(), "name: may be"],
    ["a wrong status", (ours) => Reflect.deleteProperty(resize(ours).responses, "200"), "may answer 200"],
  ])("notices %s", (_name, spoil, complaint) => {
    const ours = readOurs();
    spoil(ours);
    expect(disagreements(ours)).toEqual([expect.stringContaining(complaint)]);
  });
});
