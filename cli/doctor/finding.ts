/** A fault keeps players from their games, or lets strangers in. A warning may be meant, or may pass. */
export type Level = "ok" | "skipped" | "warning" | "fault";

export interface Finding {
  readonly level: Level;
  readonly message: string;
  /** Absent when the message itself says what to do. */
  readonly remedy?: string;
}

const maker =
  (level: Level) =>
  (message: string, remedy?: string): Finding => ({ level, message, remedy });

export const ok = maker("ok");
export const skipped = maker("skipped");
export const warning = maker("warning");
export const fault = maker("fault");
