import type { Queue } from "./protocol.js";

/** The least that a queue asks of a ticket. All players get the same, which most rule sets will match. */
export function madeUpPlayer(
  { attributes, needs_latencies }: Pick<Queue, "attributes" | "needs_latencies">,
  locations: readonly string[],
): { attributes: Record<string, PlainValue>; latencies?: Record<string, number> } {
  const required = attributes.filter((attribute) => attribute.required);
  return {
    attributes: Object.fromEntries(required.map(({ name, type }) => [name, plainValue(type)])),
    latencies: needs_latencies ? Object.fromEntries(locations.map((location) => [location, 30])) : undefined,
  };
}

type PlainValue = string | number | string[] | Record<string, number>;

function plainValue(type: string): PlainValue {
  if (type === "number") return 1000;
  if (type === "string_list") return ["any"];
  return type === "string_number_map" ? { any: 1 } : "any";
}
