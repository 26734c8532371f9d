import { map, text } from "./arguments.js";
import { call } from "./bridge.js";
import { goFormat } from "./go-text.js";
import { toGo } from "./go-values.js";
import { hostObject } from "./realm.js";

export function makeLogger(fields: object): object {
  const at =
    (level: "debug" | "info" | "warn" | "error") =>
    (format: unknown, ...args: unknown[]): void => {
      const message = goFormat(
        text(format, "the format"),
        args.map((arg) => toGo(arg)),
      );
      if (level !== "debug") call("log", [level, message, fields]); // Nakama's default level is info.
    };
  return hostObject("logger", {
    debug: at("debug"),
    info: at("info"),
    warn: at("warn"),
    error: at("error"),
    withField: (key, value) => makeLogger({ ...fields, [text(key, "key")]: text(value, "value") }),
    withFields: (more) => makeLogger({ ...fields, ...map(toGo(more), "fields") }),
  });
}
