import { afterEach, expect, test, vi } from "vitest";
import { byReason, jsonLine, paint, printable, table, withProgress } from "./terminal.js";

const HOSTILE = "a\x1b]0;title\x07\x9b2J\r\n\x7f\u202eb";

afterEach(() => {
  vi.unstubAllEnvs();
  vi.unstubAllGlobals();
  vi.useRealTimers();
});

function onTerminal(isTTY: boolean) {
  const written: string[] = [];
  const stream = { isTTY, columns: 80, write: (text) => written.push(text) };
  vi.stubEnv("TERM", "xterm");
  vi.stubGlobal("process", { ...process, stdout: stream, stderr: stream });
  return written;
}

test("control characters are shown, not obeyed, and other text is kept", () => {
  expect(printable(HOSTILE)).toBe("a\\u001b]0;title\\u0007\\u009b2J\\u000d\\u000a\\u007f\\u202eb");
  expect(printable("Köln 東京 👩‍💻")).toBe("Köln 東京 👩‍💻");
  expect(table(["A", "B"], [[HOSTILE, 1]])[1]).toBe(`${printable(HOSTILE)}  1`);
});

test("JSON is safe to print, and still reads back as it was", () => {
  expect(jsonLine({ [HOSTILE]: HOSTILE })).toMatch(/^[ -~]+$/);
  expect(JSON.parse(jsonLine({ [HOSTILE]: HOSTILE }))).toEqual({ [HOSTILE]: HOSTILE });
});

test.each([
  [true, "", "\x1b[31mx\x1b[39m"],
  [true, "1", "x"],
  [false, "", "x"],
])("colour with a terminal: %s, NO_COLOR: %j", (isTTY, noColor, expected) => {
  vi.stubEnv("NO_COLOR", noColor);
  onTerminal(isTTY);
  expect(paint("red", "x")).toBe(expected);
});

test("progress rewrites one line on a terminal, and wipes it", async () => {
  const written = onTerminal(true);
  await withProgress(async (progress) => ["1 of 2", "2 of 2"].map(progress));
  expect(written).toEqual(["\r\x1b[K1 of 2", "\r\x1b[K2 of 2", "\r\x1b[K"]);
});

test("progress in a log is silent on short work, and then adds a line every two seconds at most", async () => {
  vi.useFakeTimers();
  const written = onTerminal(false);
  await withProgress(async (progress) => {
    for (let second = 0; second < 6; second++, vi.advanceTimersByTime(1000)) progress(`at ${second}`);
  });
  expect(written).toEqual(["at 2\n", "at 4\n"]);
});

test("servers with one mistake share a line, though each reason names its own server", () => {
  const servers = ["1", "2"].map((id) => ({ id, reason: `the id should be ${id}.` }));
  expect(byReason(servers)).toEqual([{ ids: ["1", "2"], reason: "the id should be the server's own id." }]);
  expect(byReason(servers.slice(1))).toEqual([{ ids: ["2"], reason: "the id should be 2." }]);
});
