import { tryParseJson } from "../../util/json.js";
import { readPage, type ServerPage } from "./wire.js";

/** What stands between two servers, since ODIN writes a server's id first. No JSON string can hold it. */
const SEPARATOR = '},{"id":';

export interface SplitPage extends Omit<ServerPage, "entries"> {
  /** A known entry may have no `value`. */
  entries: { text: string; value?: unknown }[];
}

/**
 * A page of the list, with the text of each entry. Parsing is slow in goja, and most servers have not changed,
 * so the entries that `isKnown` are left as text. A page that does not come apart at the separator is parsed whole.
 */
export function splitPage(body: string, isKnown: (text: string) => boolean): SplitPage | undefined {
  const pieces = body.split(SEPARATOR);
  const ends = pieces.length > 2 ? readPage(tryParseJson(pieces[0] + SEPARATOR + pieces.at(-1))) : undefined;
  // The first separator may also be inside a server, in a list of its own.
  if (ends?.entries.length === 2 && readPage(tryParseJson(`${pieces[0]}}]}`))?.entries.length === 1) {
    const middle = pieces.slice(1, -1).map((piece) => {
      const text = `{"id":${piece}}`;
      return isKnown(text) ? { text } : { text, value: tryParseJson(text) ?? null };
    });
    const [first, last] = ends.entries.map(withText);
    if (first && last && middle.every(({ value }) => value !== null))
      return { ...ends, entries: [first, ...middle, last] };
  }
  const page = readPage(tryParseJson(body));
  return page && { ...page, entries: page.entries.map(withText) };
}

function withText(value: unknown): SplitPage["entries"][number] {
  return { text: JSON.stringify(value), value };
}
