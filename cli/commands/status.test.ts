import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { answering, CLI, cleanEnvironment, ROOT, runCli, spawnCli } from "../../test/support/cli.js";

test.each([
  [404, '{"message": "RPC function not found"}', /has not loaded this module.*runtime\.path/],
  [200, "<html>", /answered 200, and not as Nakama's client port does/],
  [200, '{"message": "ok"}', /answered 200, and not as Nakama's client port does/],
  [404, '{"code": 5, "message": "Not Found"}', /answered 404, and not as Nakama's client port does/],
  [500, '{"message": "\\u001b[2J"}', /^\\u001b\[2J\n$/],
])("status explains the answer %i %s", async (code, body, cause) => {
  const { status, stderr } = await runCli(["status", "--nakama", await answering(code, body), "--http-key", "k"]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(cause)]);
});

test("status --watch goes on while Nakama is away", async () => {
  const args = ["status", "--json", "--watch", "0.2", "--nakama", await answering(502, ""), "--http-key", "k"];
  const child = spawn(process.execPath, [...CLI, ...args], { cwd: ROOT, env: cleanEnvironment() });
  onTestFinished(() => void child.kill());
  const errors: string[] = [];
  for await (const line of createInterface({ input: child.stdout }))
    if (errors.push(JSON.parse(line).error) === 2) break;
  expect(errors).toEqual(Array(2).fill(expect.stringContaining("answered 502")));
});

test("one bad id refuses the whole command, before any call", async () => {
  const NAKAMA_URL = await answering(200, "{}");
  expect(await spawnCli(["servers", "stop", "12", "1e3"], { NAKAMA_URL, NAKAMA_HTTP_KEY: "k" })).toEqual({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/'1e3'.*must be a server's number/),
  });
});
