import { appendFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Journal } from "./journal.js";

test("a line that a crash cut short is dropped, and spoils no later one", () => {
  const folder = mkdtempSync(join(tmpdir(), "journal-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, "journal");
  new Journal(path, () => {}).append("é\nfirst");
  appendFileSync(path, '"cut sh');
  new Journal(path, () => {}).append("second");

  const replayed: string[] = [];
  new Journal<string>(path, (entry) => replayed.push(entry));
  expect(replayed).toEqual(["é\nfirst", "second"]);
});
