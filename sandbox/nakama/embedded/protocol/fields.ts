/**
 * Protocol Buffers as JSON. On the wire, names are snake_case and empty fields are left out. A hook is given
 * camelCase names and every field. Either spelling is accepted back, but not both at once, and no unknown name.
 */
import * as v from "valibot";
import { isObject, type JsonObject } from "../../../../src/util/json.js";

/** Fields whose keys are the user's own. */
const MAPS = new Set(["string_properties", "numeric_properties", "metadata"]);
/** Fields that tell empty from absent, which is null. */
const WRAPPED = new Set(["count_multiple", "label", "status"]);

// Not `v.record`, which drops keys such as `constructor`.
function mapOf<T>(value: v.GenericSchema<unknown, T>): v.GenericSchema<unknown, Record<string, T>> {
  const fits = (map: unknown): boolean => isObject(map) && Object.values(map).every((each) => v.is(value, each));
  return v.custom<Record<string, T>>(fits, `Expected a map of ${value.expects}`);
}

export const textMap = mapOf(v.string());
export const integer = v.pipe(v.union([v.number(), v.pipe(v.string(), v.decimal(), v.transform(Number))]), v.integer());

export const text = v.optional(v.string(), "");
export const flag = v.optional(v.boolean(), false);
export const int = v.optional(v.pipe(integer, v.minValue(-(2 ** 31)), v.maxValue(2 ** 31 - 1)), 0);
export const long = v.optional(v.pipe(integer, v.transform(String)), 0);
export const texts = v.optional(textMap, {});
export const numbers = v.optional(mapOf(v.number()), {});

export type Schema<T> = v.GenericSchema<unknown, T>;

/** A field that is null when absent: a wrapped value or another message. */
export function nullable<T>(schema: Schema<T>): v.OptionalSchema<Schema<T | null>, null> {
  return v.optional(v.nullable(schema), null);
}

export function repeated<T>(schema: Schema<T>): v.OptionalSchema<Schema<T[]>, []> {
  return v.optional(v.array(schema), []);
}

export function message<const Fields extends v.ObjectEntries>(
  fields: Fields,
): Schema<v.InferOutput<v.StrictObjectSchema<Fields, string>>> {
  const namedOnce = (input: JsonObject): boolean =>
    new Set(Object.keys(input).map(snakeCase)).size === Object.keys(input).length;
  return v.pipe(
    v.custom<JsonObject>(isObject, "Expected an object"),
    v.check(namedOnce, "A field is given in both spellings"),
    v.transform((input): unknown => Object.fromEntries(presentFields(input))),
    v.strictObject(fields, "Unknown field"),
  );
}

export function presentFields(input: JsonObject): [string, unknown][] {
  return Object.entries(input).flatMap(([name, value]) => (value === null ? [] : [[snakeCase(name), value]]));
}

/** Throws an error that names the field. */
export function parse<T>(schema: Schema<T>, input: unknown): T {
  const result = v.safeParse(schema, input);
  if (result.success) return result.output;
  const [issue] = result.issues;
  throw new Error(`${v.getDotPath(issue) ?? "message"}: ${issue.message}`);
}

export function toHook(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toHook);
  if (!isObject(value)) return value;
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  return Object.fromEntries(fields.map(([name, field]) => [camelCase(name), MAPS.has(name) ? field : toHook(field)]));
}

export function toWire(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toWire);
  if (!isObject(value)) return value;
  const fields = Object.entries(value).filter(([name, field]) => !isEmpty(name, field));
  return Object.fromEntries(fields.map(([name, field]) => [name, MAPS.has(name) ? field : toWire(field)]));
}

function isEmpty(name: string, field: unknown): boolean {
  if (field === undefined || field === null) return true;
  if (Array.isArray(field) || MAPS.has(name)) return Object.keys(field).length === 0;
  return !field && !WRAPPED.has(name);
}

function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

function camelCase(name: string): string {
  return name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
}
