import { isObject, own, tryParseJson } from "../../src/util/json.js";
import { invalid } from "./api-error.js";

// Nothing can be escaped, so a string holds none of `, " = \`.
const TERM = /^(\w+(?:\.\w+)*)=("[^,"=\\]*"|true|false|null|-?\d+(?:\.\d+)?)$/;

/** Compiles `filter[metadata]`. All terms must hold, and types count: `8` is not `"8"`, and absent is not `null`. */
export function metadataFilter(text: string): (metadata: unknown) => boolean {
  const terms = text.split(",").map((term) => {
    const [, path, literal] = TERM.exec(term) ?? [];
    const value = literal === undefined ? undefined : tryParseJson(literal);
    if (path === undefined || value === undefined) {
      throw invalid(
        "filter.metadata",
        `cannot read the term ${term}; write path="text", a number, true, false or null`,
      );
    }
    return { path: path.split("."), value };
  });
  return (metadata) => terms.every(({ path, value }) => holds(valueAt(metadata, path), value));
}

export function valueAt(root: unknown, path: readonly string[]): unknown {
  return path.reduce((value, key) => (isObject(value) ? own(value, key) : undefined), root);
}

function holds(found: unknown, wanted: unknown): boolean {
  return Array.isArray(found) ? found.includes(wanted) : found === wanted;
}
