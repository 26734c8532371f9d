import { onTestFinished } from "vitest";
import { type EmulatorOptions, startEmulator } from "../../sandbox/odin/index.js";

/** An emulator that lasts as long as the test, and a way to call its API. */
export async function testEmulator(options: EmulatorOptions = {}) {
  const odin = await startEmulator({ startDelayMs: 20, ...options });
  onTestFinished(() => odin.close());

  const call = async (
    method: string,
    path: string,
    body?: unknown,
    { token = odin.token, signal = AbortSignal.timeout(30_000) } = {},
  ) => {
    const reply = await fetch(odin.url + path, {
      method,
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
      body: body === undefined ? undefined : JSON.stringify(body),
      signal,
    });
    const text = await reply.text();
    const isJson = reply.headers.get("content-type")?.includes("json");
    return { status: reply.status, headers: reply.headers, body: isJson ? JSON.parse(text) : text };
  };
  return { odin, call, services: `/v1/apps/${odin.appId}/services` };
}

/** For `expect.poll`, whose own second is too short on a busy machine. */
export const PATIENTLY = { timeout: 30_000, interval: 10 };
