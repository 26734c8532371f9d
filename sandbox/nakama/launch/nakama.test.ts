import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { findNakama } from "./nakama.js";

let folder: string;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "find-nakama-"));
  vi.stubEnv("PATH", folder);
  vi.stubEnv("NAKAMA_BIN", "");
});

afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true });
});

test("NAKAMA_BIN comes before PATH, and there may be no Nakama at all", () => {
  expect(findNakama()).toBeUndefined();
  writeFileSync(join(folder, "nakama"), "", { mode: 0o755 });
  expect(findNakama()).toBe(join(folder, "nakama"));
  vi.stubEnv("NAKAMA_BIN", process.execPath);
  expect(findNakama()).toBe(process.execPath);
});

test("a NAKAMA_BIN that cannot be run is an error, not a reason to look further", () => {
  writeFileSync(join(folder, "nakama"), "", { mode: 0o755 });
  for (const path of [folder, join(folder, "missing")]) {
    vi.stubEnv("NAKAMA_BIN", path);
    expect(findNakama).toThrow(`NAKAMA_BIN is "${path}", which is not a runnable file`);
  }
});
