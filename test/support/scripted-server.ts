import { createServer, type IncomingHttpHeaders } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import type { ServerSpec } from "../../sandbox/odin/index.js";
import { closeHttp, listen } from "../../sdk/server/listen.js";

export interface ControlCall {
  path: string;
  raw: string;
  body: Record<string, never>;
  headers: IncomingHttpHeaders;
  at: number;
}
type Answer = number | "hang" | "drop";

/** A server that is idle from the start, never writes to ODIN, and answers its control port as the test says. */
export function scriptedServer(answer: (call: ControlCall) => Answer | Promise<Answer> = () => 200) {
  const calls: ControlCall[] = [];
  const spec: ServerSpec = {
    metadata: { instance_state: "idle" },
    async program() {
      const http = createServer(async (request, response) => {
        // A caller that is killed, or a test that ends, can cut a request short.
        const raw = await text(request).catch(() => undefined);
        if (raw === undefined) return;
        const call = { path: request.url ?? "", raw, body: JSON.parse(raw), headers: request.headers, at: Date.now() };
        calls.push(call);
        const status = await answer(call);
        if (status === "drop") request.socket.destroy();
        else if (status !== "hang") response.writeHead(status, { Connection: "close" }).end("{}");
      });
      return {
        ports: { control_port: await listen(http, { host: "127.0.0.1", port: 0 }) },
        stop: () => closeHttp(http),
      };
    },
  };
  return { spec, calls, to: (path: string) => calls.filter((call) => call.path === path) };
}

/** The same with no server around it, for as long as the test lasts. */
export async function scriptedEndpoint(answer?: Parameters<typeof scriptedServer>[0]) {
  const { spec, ...script } = scriptedServer(answer);
  const { ports, stop } = await spec.program({});
  onTestFinished(stop);
  return { ...script, url: `http://127.0.0.1:${ports.control_port}` };
}
