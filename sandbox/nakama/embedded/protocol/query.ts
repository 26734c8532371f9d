import { isObject } from "../../../../src/util/json.js";
import { lacks } from "../errors.js";

export type Query = (document: object) => boolean;

const TERM = /^([+-]?)([\w.]+):([<>]=?)?("[^"\\]*"|-?[\p{L}\p{N}_][\p{L}\p{N}_.@-]*)(?:\^[\d.]+)?$/u;

/** The simple part of Nakama's query language: `field:value` and `field:>=number`, each optional, `+` or `-`. */
export function parseQuery(source: string): Query {
  if (source === "" || source === "*") return () => true;
  const terms = (source.match(/(?:"[^"]*"|\S)+/g) ?? [source]).map(parseTerm);
  const signed = (sign: string): Query[] => terms.filter((term) => term.sign === sign).map((term) => term.holds);
  const [required, excluded, optional] = [signed("+"), signed("-"), signed("")];
  // Optional terms count only when nothing is required.
  const oneOf = required.length === 0 ? optional : [];
  return (document) =>
    required.every((holds) => holds(document)) &&
    !excluded.some((holds) => holds(document)) &&
    (oneOf.length === 0 || oneOf.some((holds) => holds(document)));
}

function parseTerm(source: string): { sign: string; holds: Query } {
  const [, sign = "", path, operator, written] = TERM.exec(source) ?? [];
  const number = /^-?\d+(\.\d*)?$/.test(written ?? "") ? Number(written) : Number.NaN;
  if (!path || !written || (operator && Number.isNaN(number))) throw lacks(`the query term "${source}"`);
  const wanted = written.replaceAll('"', "");
  const fits = (value: unknown): boolean => {
    if (typeof value !== "number") return !operator && value === wanted;
    if (value === number) return operator !== "<" && operator !== ">";
    return operator?.[0] === "<" ? value < number : operator?.[0] === ">" && value > number;
  };
  return { sign, holds: (document) => valuesAt(document, path.split(".")).some(fits) };
}

function valuesAt(value: unknown, path: readonly string[]): unknown[] {
  if (Array.isArray(value)) return value.flatMap((each) => valuesAt(each, path));
  const [name, ...rest] = path;
  if (name === undefined) return [value];
  return isObject(value) ? valuesAt(value[name], rest) : [];
}
