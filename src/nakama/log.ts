import type { Logger } from "./host.js";

export type LogFields = Record<string, string>;

/** Nakama's logger takes a format string, so a message always goes in as an argument and stays text. */
export class Log {
  constructor(private readonly logger: Logger) {}

  info(message: string, fields: LogFields = {}): void {
    this.logger.withFields(fields).info("%s", message);
  }

  warn(message: string, fields: LogFields = {}): void {
    this.logger.withFields(fields).warn("%s", message);
  }

  error(message: string, fields: LogFields = {}): void {
    this.logger.withFields(fields).error("%s", message);
  }
}
