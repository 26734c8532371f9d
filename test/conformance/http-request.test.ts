import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { reservePorts } from "../../sandbox/nakama/launch/ports.js";
import { eventually, serve, useProbe } from "./probe.js";

const { run, nk, noted, blockVms } = useProbe();

test("a reply of any status comes back, with lists of values under Go's header names", async () => {
  const { url } = await serve(async (request, response) => {
    const { method, headers } = request;
    const body = await text(request);
    response.writeHead(429, { "retry-after": "3" });
    response.end(JSON.stringify([method, headers["x-key"], headers["content-type"], body]));
  });
  const reply = await nk("httpRequest", url, "patch", { "x-key": "k" }, "é", 5000);
  expect(reply).toMatchObject({ code: 429, headers: { "Retry-After": ["3"] }, body: '["PATCH","k",null,"é"]' });
});

test("a server that hangs, before or within its reply, fails in time (pitfall 9)", async () => {
  const { url } = await serve((request, response) => request.method === "POST" && response.write("a start"));
  // Timed in the VM, so that the way there and back does not count.
  const attempt = ({ nk, input }) => {
    const started = Date.now();
    try {
      return nk.httpRequest(...input);
    } catch (error) {
      return { error: String(error), tookMs: Date.now() - started };
    }
  };
  const [before, within] = await Promise.all([
    run(attempt, [url, "get", {}, null, 200]),
    run(attempt, [url, "post", {}, "{}", 500]),
  ]);
  expect(before.error).toContain(`Get "${url}": context deadline exceeded`);
  expect(within.error).toContain("context deadline exceeded");
  expect(Math.max(before.tookMs, within.tookMs)).toBeLessThan(4990); // The default timeout is 5 s.
});

test("a dropped or refused connection throws", async () => {
  // Reserved, so that no other program takes the port once it is closed.
  const { first, release } = await reservePorts();
  onTestFinished(() => void release());
  const { url, server } = await serve((request) => request.socket.end(), first);
  await expect(nk("httpRequest", url, "post", {}, "{}", 5000)).rejects.toThrow(`Post "${url}": EOF`);
  await once(server.close(), "close");
  await expect(nk("httpRequest", url, "get", {}, null, 5000)).rejects.toThrow(/dial tcp .*connection refused/);
});

test("a timeout must be a whole number", async () => {
  const { url } = await serve((_request, response) => response.end());
  await expect(nk("httpRequest", url, "get", {}, null, 1000.5)).rejects.toThrow("TypeError");
});

test("blocked VMs hold up neither other calls nor matches", async () => {
  const free = await blockVms(8);
  const tickKey = `tick:${await noted("first match")}`;
  const tick = (await noted(tickKey)) ?? 0;
  await eventually(async () => expect(await noted(tickKey)).toBeGreaterThan(tick + 2));
  expect(await free()).toEqual(Array(8).fill("done"));
});

test("an RPC that takes over 10 s runs to its end, but gives no reply (pitfall 10)", async () => {
  const { url } = await serve(() => {});
  const slow = ({ nk, input }) => {
    try {
      nk.httpRequest(input, "get", {}, null, 10_200);
    } catch {
      nk.localcachePut("finished", "true");
    }
  };
  await expect(run(slow, url)).rejects.toThrow("fetch failed");
  expect(await noted("finished")).toBe(true);
});
