import { Refusal } from "../../util/errors.js";
import { quote } from "../../util/spelling.js";

/** A test of one property: text that equals `text`, or a number from `low` to `high`. `mode:5` does both. */
export interface Term {
  readonly property: string;
  readonly text: string | undefined;
  readonly low: number;
  readonly high: number;
  /** Whether a number equal to a bound fails, as with `>` and `<`. */
  readonly strict: boolean;
  readonly boost: number;
}

/** What one ticket asks of every other ticket in its match. */
export interface Query {
  readonly text: string;
  readonly required: readonly Term[];
  readonly excluded: readonly Term[];
  readonly optional: readonly Term[];
}

export const LONGEST_QUERY = 2048;
export const MOST_TERMS = 32;

const FIELD_PREFIX = "properties.";
const NUMBER = /^-?\d+(\.\d*)?$/;

/** Parses the query language of Nakama's matchmaker. `*` and the empty text accept everyone. */
export function parseQuery(text: string): Query {
  if (text.length > LONGEST_QUERY) refuse(`has ${text.length} characters; the limit is ${LONGEST_QUERY}`);
  const required: Term[] = [];
  const excluded: Term[] = [];
  const optional: Term[] = [];
  const reader = new Reader(text.trim() === "*" ? "" : text);
  for (let count = 1; reader.next() !== ""; count++) {
    if (count > MOST_TERMS) refuse(`has more than ${MOST_TERMS} terms`);
    const list = reader.take("+") ? required : reader.take("-") ? excluded : optional;
    list.push(readTerm(reader));
  }
  return { text, required, excluded, optional };
}

function readTerm(reader: Reader): Term {
  const property = readProperty(reader);
  const side = reader.take(">") ? ">" : reader.take("<") ? "<" : undefined;
  const strict = side !== undefined && !reader.take("=");
  const quoted = reader.next() === '"';
  const written = quoted ? reader.phrase() : reader.word();
  const value = unescaped(written);
  if (!quoted) checkBareValue(property, written);
  if (reader.take("~")) refuse(`uses a fuzzy match (~) on ${quote(property)}, which is not supported`);
  const boost = reader.take("^") ? readBoost(reader) : 1;

  const number = !quoted && NUMBER.test(written) ? Number(written) : Number.NaN;
  if (side === undefined) return { property, text: value, low: number, high: number, strict, boost };
  if (quoted) refuse(`uses a date range on ${quote(property)}, which is not supported. Compare numbers, unquoted`);
  if (Number.isNaN(number)) refuse(`compares ${quote(property)} with ${quote(value)}, which is not a number`);
  const [low, high] = side === ">" ? [number, Infinity] : [-Infinity, number];
  return { property, text: undefined, low, high, strict, boost };
}

function readProperty(reader: Reader): string {
  const written = reader.next() === '"' ? reader.phrase() : reader.word();
  if (written.startsWith("(")) refuse("uses parentheses, which are not supported");
  if (/^(AND|OR|NOT|&&|\|\|)$/.test(written)) {
    refuse(`uses the operator ${written}, which is not supported. Put + before a required term, - before an excluded`);
  }
  const field = unescaped(written);
  if (!reader.take(":")) refuse(`has a term with no field, ${quote(field)}. Write properties.NAME:VALUE`);
  if (!field.startsWith(FIELD_PREFIX) || field === FIELD_PREFIX) {
    refuse(`names the field ${quote(field)}, which is not supported. Write properties.NAME`);
  }
  return field.slice(FIELD_PREFIX.length);
}

function checkBareValue(property: string, written: string): void {
  const on = `on ${quote(property)}`;
  const plain = written.replace(/\\./g, "_");
  if (plain === "") refuse(`gives no value for ${quote(property)}`);
  if (plain.startsWith("/")) refuse(`uses a regular expression ${on}, which is not supported`);
  if (/[*?]/.test(plain)) refuse(`uses a wildcard (* or ?) ${on}, which is not supported`);
  if (plain.startsWith("(")) refuse(`uses parentheses ${on}, which are not supported`);
  if (/^[[{]/.test(plain)) refuse(`uses a bracketed range ${on}, which is not supported. Write two terms, >= and <=`);
  if (/^[-+=<>]/.test(plain) && !NUMBER.test(plain)) {
    refuse(`has the value ${quote(written)} ${on}. Put it in double quotes, or remove its first sign`);
  }
}

function readBoost(reader: Reader): number {
  const written = reader.rest() || "1";
  const boost = Number(written);
  return Number.isFinite(boost) ? boost : refuse(`has the boost ${quote(written)}, which is not a number`);
}

/** As in Nakama, a backslash stays unless the next character has a meaning in queries. */
function unescaped(written: string): string {
  return written.replace(/\\(.)/g, (both, next: string) => ('+-=&|><!(){}[]^"~*?:\\/ '.includes(next) ? next : both));
}

function refuse(problem: string): never {
  throw new Refusal("invalid_argument", `the query ${problem}.`);
}

class Reader {
  private at = 0;

  constructor(private readonly text: string) {}

  /** The next character that is not a blank, or "" at the end. */
  next(): string {
    while (/\s/.test(this.text.charAt(this.at))) this.at++;
    return this.text.charAt(this.at);
  }

  take(sign: string): boolean {
    if (this.next() !== sign) return false;
    this.at++;
    return true;
  }

  word(): string {
    this.next();
    return this.until(/[\s:^~]/);
  }

  /** What stands before the next blank. */
  rest(): string {
    return this.until(/\s/);
  }

  phrase(): string {
    this.at++;
    const written = this.until(/"/);
    return this.take('"') ? written : refuse("has a quote that is never closed");
  }

  private until(end: RegExp): string {
    const start = this.at;
    while (this.at < this.text.length && !end.test(this.text.charAt(this.at))) {
      this.at += this.text.charAt(this.at) === "\\" ? 2 : 1;
    }
    return this.text.slice(start, this.at);
  }
}
