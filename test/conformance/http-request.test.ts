import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { eventually, useProbe } from "./probe.js";

const { run, nk, noted } = useProbe();

async function serve(listener: RequestListener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  return { server, url: `http://127.0.0.1:${server.address().port}/path` };
}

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
  const started = Date.now();
  await expect(nk("httpRequest", url, "get", {}, null, 200)).rejects.toThrow(`Get "${url}": context deadline exceeded`);
  await expect(nk("httpRequest", url, "post", {}, "{}", 500)).rejects.toThrow("context deadline exceeded");
  expect(Date.now() - started).toBeLessThan(5000); // The default timeout of one call.
});

test("a dropped or refused connection throws", async () => {
  const { url, server } = await serve((request) => request.socket.end());
  await expect(nk("httpRequest", url, "post", {}, "{}", 5000)).rejects.toThrow(`Post "${url}": EOF`);
  await once(server.close(), "close");
  await expect(nk("httpRequest", url, "get", {}, null, 5000)).rejects.toThrow(/dial tcp .*connection refused/);
});

test("a timeout must be a whole number", async () => {
  const { url } = await serve((_request, response) => response.end());
  await expect(nk("httpRequest", url, "get", {}, null, 1000.5)).rejects.toThrow("TypeError");
});

test("blocked VMs hold up neither other calls nor matches", async () => {
  const held = [];
  const { url } = await serve((_request, response) => held.push(response));
  const calls = Array.from({ length: 8 }, () => nk("httpRequest", url, "get", {}, null, 30_000));
  await eventually(() => expect(held).toHaveLength(8));
  const tickKey = `tick:${await noted("first match")}`;
  const tick = (await noted(tickKey)) ?? 0;
  await eventually(async () => expect(await noted(tickKey)).toBeGreaterThan(tick + 2));
  for (const response of held) response.end("done");
  expect((await Promise.all(calls)).map(({ body }) => body)).toEqual(Array(8).fill("done"));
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
