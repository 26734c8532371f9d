import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { type Host, openConsole, startHost } from "../index.js";

let host: Host;
const evaluate = (source: string) => openConsole(host).rpc("evaluate", { source });

beforeAll(async () => {
  const modulesDir = fileURLToPath(new URL("../../../test/conformance/fixtures/probe", import.meta.url));
  host = await startHost("embedded", { modulesDir, env: {} });
});
afterAll(() => host.stop());

test("it says that it is for development only", () => {
  expect(host.log().split("\n")[0]).toContain("for development only");
});

test("a missing nk function, query term or route is named", async () => {
  expect(await evaluate("({ nk }) => nk.sqlExec('select 1')")).toEqual({
    error: "GoError: the embedded host does not have nk.sqlExec",
  });
  expect(await evaluate("({ nk }) => nk.matchList(1, null, null, null, null, 'label.a:/x/')")).toEqual({
    error: expect.stringContaining('the embedded host does not have the query term "label.a:/x/"'),
  });
  const response = await fetch(`http://127.0.0.1:${host.port}/v2/friend`);
  expect(await response.json()).toEqual({ code: 12, message: "the embedded host does not have GET /v2/friend" });
});

test("a missing socket message is named", async () => {
  const { value: token } = await evaluate("({ nk }) => nk.authenticateTokenGenerate(nk.uuidv4()).token");
  const socket = new WebSocket(`ws://127.0.0.1:${host.port}/ws?token=${token}`);
  await once(socket, "open");
  socket.send(JSON.stringify({ cid: "1", channel_join: { target: "room" } }));
  const [reply] = await once(socket, "message");
  socket.close();
  expect(JSON.parse(reply).error.message).toBe("the embedded host does not have the socket message channel_join");
});
