import { styleText } from "node:util";

type Style = "bold" | "dim" | "green" | "yellow" | "red";

/** Control characters, and those that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Text that a terminal shows and does not obey. Game servers write their own metadata, so all that we fetch needs it. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** One line. `JSON.stringify` alone lets the 8-bit controls through. */
export function jsonLine(value: unknown): string {
  return printable(JSON.stringify(value));
}

export function paint(style: Style, text: string): string {
  const hasColour = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return hasColour ? styleText(style, printable(text), { validateStream: false }) : printable(text);
}

export function table(header: readonly string[], rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = [header, ...rows].map((row) => row.map((cell) => printable(String(cell))));
  const widths = header.map((_, column) => cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  return cells
    .map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)))
    .map((row) => row.join("  ").trimEnd())
    .map((line, index) => (index === 0 ? paint("dim", line) : line));
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

const MOST_NAMED = 8;

/** "Servers 1, 2 and 30 more" */
export function nameServers(ids: readonly string[]): string {
  const more = ids.length > MOST_NAMED ? ` and ${ids.length - MOST_NAMED} more` : "";
  return `${ids.length === 1 ? "Server" : "Servers"} ${ids.slice(0, MOST_NAMED).join(", ")}${more}`;
}

/** Servers that share a reason, so that a mistake made in a thousand of them takes one line. */
export function byReason(servers: readonly { id: string; reason: string }[]): { ids: string[]; reason: string }[] {
  const groups = new Map<string, { ids: string[]; reason: string }>();
  for (const { id, reason } of servers) {
    const general = reason.replace(`should be ${id}.`, "should be the server's own id.");
    const ids = groups.get(general)?.ids ?? [];
    ids.push(id);
    groups.set(general, { ids, reason: ids.length === 1 ? reason : general });
  }
  return [...groups.values()];
}

export type Progress = (text: string) => void;

/** Shows on stderr how far `work` has come: in one line that is rewritten, or else in a new line now and then. */
export async function withProgress<T>(work: (progress: Progress) => Promise<T>): Promise<T> {
  const { stderr } = process;
  const rewrites = stderr.isTTY && process.env.TERM !== "dumb";
  let shown = { text: "", at: Date.now() };
  try {
    return await work((text) => {
      if (rewrites) stderr.write(`\r\x1b[K${printable(text).slice(0, Math.max(stderr.columns - 1, 20))}`);
      else if (text !== shown.text && Date.now() - shown.at >= 2000) {
        stderr.write(`${printable(text)}\n`);
        shown = { text, at: Date.now() };
      }
    });
  } finally {
    if (rewrites) stderr.write("\r\x1b[K");
  }
}

/** Says why a command failed, and makes it exit with 1. */
export function fail(message: string): void {
  console.error(printable(message));
  process.exitCode = 1;
}
