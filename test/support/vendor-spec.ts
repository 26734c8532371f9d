import { existsSync, readFileSync } from "node:fs";
import { parse } from "yaml";

const FILE = new URL("../../../shared/reference/odin-fleet.openapi.yaml", import.meta.url);

export const NO_VENDOR_SPEC = "ODIN's own specification is not at ../shared/reference/odin-fleet.openapi.yaml";

/** The parts of an OpenAPI schema that our checks read. */
export interface Schema {
  type?: string | string[];
  nullable?: boolean;
  enum?: unknown[];
  oneOf?: Schema[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  required?: string[];
  items?: Schema;
  minimum?: number;
  maximum?: number;
  maxLength?: number;
}

export interface Body {
  required?: boolean;
  content?: Record<string, { schema: Schema }>;
}

export interface Operation {
  parameters?: { name: string; in: string; required?: boolean; schema: Schema }[];
  requestBody?: Body;
  responses: Record<string, Body>;
}

export interface Description {
  servers: { url: string }[];
  paths: Record<string, Record<string, Operation>>;
}

/** Reads an OpenAPI file with every `$ref` written out, and without its examples or what only another version has. */
export function readDescription(file: URL, version?: string): Description {
  const root = parse(readFileSync(file, "utf8"));
  const resolve = (pointer: string) =>
    pointer
      .split("/")
      .slice(1)
      .reduce((node, key) => node[key], root);
  const writeOut = JSON.stringify({ servers: root.servers, paths: root.paths }, (key, value) => {
    if (key === "example" || (value?.["x-only-in"] ?? version) !== version) return undefined;
    return value?.$ref ? resolve(value.$ref) : value;
  });
  return JSON.parse(writeOut);
}

/** The vendor's file states no licence, so it is kept outside this repository. */
export function readVendorSpec(): Description | undefined {
  if (existsSync(FILE)) return readDescription(FILE);
  console.warn(`Skipping: ${NO_VENDOR_SPEC}.`);
  return undefined;
}

/** The vendor's generator leaves out `type: object`, and marks null in the manner of OpenAPI 3.0. */
export function typesOf(schema: Schema): string[] {
  if (schema.oneOf) return schema.oneOf.flatMap(typesOf);
  const implied = schema.properties || schema.additionalProperties ? "object" : schema.items ? "array" : [];
  return [schema.type ?? implied, schema.nullable ? "null" : []].flat();
}

export const jsonSchemaOf = (body: Body | undefined) => body?.content?.["application/json"]?.schema;
