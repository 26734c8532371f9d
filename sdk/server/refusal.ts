import * as v from "valibot";
import { tryParseJson } from "../../src/util/json.js";

/** A request that this server turns down, with the HTTP status that says so. */
export class Refusal extends Error {
  constructor(
    readonly status: 400 | 401 | 403 | 404 | 409 | 413 | 503,
    message: string,
  ) {
    super(message);
  }
}

/** The request crossed the end of its game, which is nobody's mistake. */
export class TooLate extends Refusal {}

export function parseJson<T>(schema: v.GenericSchema<unknown, T>, body: string): T {
  const json = tryParseJson(body);
  if (json === undefined) throw new Refusal(400, "The body is not JSON.");
  return parseValue(schema, json);
}

export function parseValue<T>(schema: v.GenericSchema<unknown, T>, value: unknown): T {
  const parsed = v.safeParse(schema, value);
  if (parsed.success) return parsed.output;
  throw new Refusal(400, `${v.getDotPath(parsed.issues[0]) ?? "body"}: ${parsed.issues[0].message}`);
}
