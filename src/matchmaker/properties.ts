import type { Latencies } from "../fleet/locations.js";
import { type JsonObject, setOwn } from "../util/json.js";

export const LATENCY_PREFIX = "latency_";

/** A stock ticket's numeric property `latency_<location>` is a latency. Every other property is an attribute. */
export function splitProperties(properties: JsonObject): { attributes: JsonObject; latencies: Latencies } {
  const latencies: Record<string, number> = {};
  let attributes = properties;
  for (const name in properties) {
    const ms = properties[name];
    if (typeof ms !== "number" || !name.startsWith(LATENCY_PREFIX)) continue;
    setOwn(latencies, name.slice(LATENCY_PREFIX.length).toLowerCase(), ms);
    if (attributes === properties) attributes = { ...properties };
    delete attributes[name];
  }
  return { attributes, latencies };
}

/** What a client sent, as `matchmaker_matched` repeats it. */
export interface SentProperties {
  strings: Record<string, string>;
  numbers: Record<string, number>;
}

/** Stands for the `SentProperties` of a player's attributes, which saves most tickets a second copy of them. */
export const AS_ATTRIBUTES = "attributes";

/** The text and number values of what a client sent, but for longer texts. `undefined` if there are none. */
export function sentProperties(properties: JsonObject, longest: number = Infinity): SentProperties | undefined {
  let sent: SentProperties | undefined;
  Object.keys(properties).forEach((name) => {
    const value = properties[name];
    if (typeof value === "string" ? value.length > longest : !Number.isFinite(value)) return;
    sent ??= { strings: {}, numbers: {} };
    if (typeof value === "string") setOwn(sent.strings, name, value);
    else setOwn(sent.numbers, name, Number(value));
  });
  return sent;
}

/** What is left of `sent` without these names. */
export function sentWithout(sent: SentProperties | undefined, names?: readonly string[]): SentProperties | undefined {
  if (!sent || !names?.length) return sent;
  const kept = <T>(part: Record<string, T>): Record<string, T> =>
    Object.fromEntries(Object.entries(part).filter(([name]) => !names.includes(name)));
  return { strings: kept(sent.strings), numbers: kept(sent.numbers) };
}
