import { createServer, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import type { ServerProgram } from "../../sandbox/odin/index.js";
import { closeHttp, listen } from "../../sdk/server/listen.js";
import { messageOf } from "../../src/util/errors.js";
import { isObject, type JsonObject, tryParseJson } from "../../src/util/json.js";

export interface GuideCall {
  serviceId: number;
  body: JsonObject;
  headers: IncomingMessage["headers"];
  at: number;
}

export interface GuideServer {
  /** One program may run on many servers. Their calls are recorded together, in order of arrival. */
  program: ServerProgram;
  starts: GuideCall[];
  finishes: GuideCall[];
}

const STRING_FIELDS = {
  "/match/start": ["match_id", "game_mode", "map_guid", "join_mode"],
  "/match/finish": ["match_id", "outcome"],
};

/**
 * A server with the behaviour of the mock in ODIN's Nakama guide, faults included: it checks no signature, takes a
 * second match, lets any `match_id` finish, writes to ODIN before it answers, and never listens on its game port.
 */
export function guideServer(): GuideServer {
  const starts: GuideCall[] = [];
  const finishes: GuideCall[] = [];

  const program: ServerProgram = async (env) => {
    const serviceId = Number(env.ODIN_SERVICE_ID);
    const stopped = new AbortController();
    const report = async (metadata: JsonObject) => {
      const reply = await fetch(`${env.ODIN_API_URL}/v1/services/${serviceId}/metadata`, {
        method: "PATCH",
        headers: { Authorization: `Bearer ${env.ODIN_API_TOKEN}`, "Content-Type": "application/json" },
        body: JSON.stringify({ metadata: { ...metadata, game_port: Number(env.ODIN_GAME_PORT || 7777) } }),
        signal: stopped.signal,
      });
      await reply.arrayBuffer();
      if (!reply.ok) throw new Error(`${reply.status} ${reply.statusText}`);
    };

    const answer = async (request: IncomingMessage): Promise<[number, JsonObject]> => {
      const path = request.url?.split("?")[0];
      if (path === "/health") return [200, { status: "ok", time: new Date().toISOString() }];
      if (path !== "/match/start" && path !== "/match/finish") return [404, { error: "no such route" }];
      if (request.method !== "POST") return [405, { error: "POST only" }];
      const body = tryParseJson(await text(request));
      if (!isObject(body) || !decodes(body, path)) return [400, { error: "unreadable body" }];
      const call = { serviceId, body, headers: request.headers, at: Date.now() };

      if (path === "/match/finish") {
        finishes.push(call);
        await report({ instance_state: "idle", match_id: "", last_outcome: body.outcome ?? "", user_ids: [] });
        return [200, { status: "match finished" }];
      }
      if (!body.match_id) return [400, { error: "no match_id" }];
      starts.push(call);
      await report({
        instance_state: "occupied",
        match_id: body.match_id,
        game_mode: body.game_mode ?? "",
        map_guid: body.map_guid ?? "",
        join_mode: body.join_mode || "free",
        user_ids: body.user_ids ?? null,
      });
      return [200, { status: "match started" }];
    };

    await report({ instance_state: "idle" });
    const http = createServer(async (request, response) => {
      const [status, body] = await answer(request).catch((error) => [502, { error: messageOf(error) }] as const);
      response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(body));
    });
    // Go's server never closes an idle connection.
    http.keepAliveTimeout = 0;
    return {
      ports: { control_port: await listen(http, { host: "127.0.0.1", port: 0 }) },
      stop: () => {
        stopped.abort();
        return closeHttp(http);
      },
    };
  };
  // The guide has a studio set this, and does not say how.
  program.idVariable = "ODIN_SERVICE_ID";
  return { program, starts, finishes };
}

/** Go's decoder ignores unknown keys and nulls, and refuses a known key of the wrong type. */
function decodes(body: JsonObject, path: keyof typeof STRING_FIELDS): boolean {
  const userIds = path === "/match/start" ? (body.user_ids ?? []) : [];
  if (!Array.isArray(userIds)) return false;
  return [...STRING_FIELDS[path].map((key) => body[key]), ...userIds].every(
    (value) => typeof (value ?? "") === "string",
  );
}
