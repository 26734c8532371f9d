/** Go's two ways to turn a value into text. Both take what `toGo` gives. */
import { types } from "node:util";
import { isGoMap } from "./go-values.js";

/** Go's JSON: sorted keys, escaped HTML, and an error for NaN or a function. A storage version is its hash. */
export function goJson(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "function") throw new Error("json: unsupported type: func");
  if (typeof value === "number" && !Number.isFinite(value)) throw new Error(`json: unsupported value: ${value}`);
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(goJson).join(",")}]`;
  if (types.isDate(value)) return quote(value.toISOString().replace(/\.?0+Z$/, "Z"));
  if (types.isUint8Array(value)) return quote(Buffer.from(value).toString("base64"));
  return `{${sortedFields(value)
    .map(([key, field]) => `${quote(key)}:${goJson(field)}`)
    .join(",")}}`;
}

function quote(text: string): string {
  const json = JSON.stringify(text.replace(/\p{Surrogate}/gu, "\ufffd"));
  return json.replace(/[<>&\u2028\u2029]/g, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function sortedFields(map: object): [string, unknown][] {
  return Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** Go's `Sprintf` for the common verbs, with the marks that it leaves for a mismatch. Widths are ignored. */
export function goFormat(format: string, args: readonly unknown[]): string {
  const rest = [...args];
  const text = format.replace(/%[-+# \d]*(?:\.(\d*))?(.?)/gsu, (_, precision: string | undefined, verb: string) => {
    if (verb === "%") return "%";
    if (verb === "") return "%!(NOVERB)";
    return rest.length === 0 ? `%!${verb}(MISSING)` : formatValue(rest.shift(), verb, precision);
  });
  return rest.length === 0 ? text : `${text}%!(EXTRA ${rest.map(withType).join(", ")})`;
}

function formatValue(value: unknown, verb: string, precision?: string): string {
  const part = (each: unknown): string => (each === null ? "<nil>" : formatValue(each, verb, precision));
  if (Array.isArray(value)) return `[${value.map(part).join(" ")}]`;
  if (isGoMap(value))
    return `map[${sortedFields(value)
      .map((pair) => pair.map(part).join(":"))
      .join(" ")}]`;
  const type = typeOf(value);
  if (verb === "v") return String(value ?? "<nil>");
  if (["s:string", "d:int64", "t:bool"].includes(`${verb}:${type}`)) return String(value);
  if (verb === "q" && type === "string") return JSON.stringify(value);
  if (verb === "f" && type === "float64") return Number(value).toFixed(Number(precision ?? 6));
  return `%!${verb}(${withType(value)})`;
}

function withType(value: unknown): string {
  return value === null ? "<nil>" : `${typeOf(value)}=${formatValue(value, "v")}`;
}

function typeOf(value: unknown): string {
  if (typeof value === "number") return Number.isInteger(value) ? "int64" : "float64";
  if (typeof value === "object") return Array.isArray(value) ? "[]interface {}" : "map[string]interface {}";
  return typeof value === "boolean" ? "bool" : typeof value;
}
