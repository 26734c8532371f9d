export type Level = "info" | "warn" | "error" | "fatal";

/** One JSON object a line, as Nakama writes it. */
export function log(level: Level, msg: string, fields: object = {}): void {
  process.stdout.write(`${JSON.stringify({ level, ts: new Date().toISOString(), msg, ...fields })}\n`);
}
