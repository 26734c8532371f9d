import { appendFileSync, existsSync, openSync, readFileSync, truncateSync } from "node:fs";

/** A file of changes, one a line. A line is with the system when `append` returns, so it survives SIGKILL. */
export class Journal<Entry> {
  readonly #file: number;

  constructor(
    path: string,
    private readonly apply: (entry: Entry) => void,
  ) {
    if (existsSync(path)) {
      const bytes = readFileSync(path);
      let start = 0;
      for (let end = bytes.indexOf("\n"); end >= 0; start = end + 1, end = bytes.indexOf("\n", start)) {
        apply(JSON.parse(bytes.toString("utf8", start, end)));
      }
      truncateSync(path, start); // A line that was cut short was never acknowledged.
    }
    this.#file = openSync(path, "a");
  }

  append(entry: Entry): void {
    appendFileSync(this.#file, `${JSON.stringify(entry)}\n`);
    this.apply(entry);
  }
}
