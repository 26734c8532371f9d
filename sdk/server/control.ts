import { createServer, type Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { type Context, Hono } from "hono";
import { Briefing, FinishRequest, StartRequest } from "./game.js";
import type { HealthCheck } from "./health.js";
import type { GameHost } from "./host.js";
import type { Log } from "./log.js";
import { parseJson, Refusal, TooLate } from "./refusal.js";
import { verifyRequest } from "./signatures.js";

const MAX_BODY_BYTES = 4 * 2 ** 20;

type Env = { Bindings: { peerAddress: string | undefined } };

export interface ControlOptions {
  readonly host: GameHost;
  readonly signingKey: string;
  readonly isHealthy: HealthCheck;
  readonly log: Log;
}

export function controlServer(options: ControlOptions): Server {
  const routes = controlRoutes(options);
  const listener = getRequestListener(
    (request, { incoming }) => routes.fetch(request, { peerAddress: incoming.socket.remoteAddress }),
    { overrideGlobalObjects: false },
  );
  // Nakama keeps idle connections. Closing each after its reply means that none is closed under a hand-over.
  return createServer((request, response) => void listener(request, response.setHeader("Connection", "close")));
}

/** The routes of the control port. None waits for ODIN or Nakama. */
export function controlRoutes({ host, signingKey, isHealthy, log }: ControlOptions): Hono<Env> {
  const app = new Hono<Env>();

  app.get("/health", async (c) => {
    const isWell = await isHealthy();
    const state = host.game ? "occupied" : host.phase === "open" ? "idle" : host.phase;
    const report = { instance_state: state, player_count: host.game?.sockets.size ?? 0 };
    return c.json(
      { status: isWell ? "ok" : "unhealthy", time: new Date().toISOString(), ...report },
      isWell ? 200 : 503,
    );
  });

  app.post("/match/start", async (c) => {
    const body = await readBody(c);
    verifyRequest(signingKey, body, c.req.header());
    const game = parseJson(StartRequest, body);
    if (!(await isHealthy())) throw new Refusal(503, "This server's health check fails.");
    host.start(game);
    return c.json({ status: "match started" });
  });

  app.post("/match/update", async (c) => {
    const body = await readBody(c);
    verifyRequest(signingKey, body, c.req.header());
    host.update(parseJson(Briefing, body));
    return c.json({ status: "match updated" });
  });

  app.post("/match/finish", async (c) => {
    const body = await readBody(c);
    const isLocal = isLoopback(c.env.peerAddress) && !c.req.header("webhook-signature");
    if (!isLocal) verifyRequest(signingKey, body, c.req.header());
    const { match_id, outcome } = parseJson(FinishRequest, body);
    host.finish(match_id, outcome, isLocal ? "server" : "nakama");
    return c.json({ status: "match finished" });
  });

  app.all("/match/:step{start|update|finish}", (c) => c.json({ error: "Use POST." }, 405, { Allow: "POST" }));
  app.notFound((c) =>
    c.json({ error: "The routes are POST /match/start, /match/update and /match/finish, and GET /health." }, 404),
  );
  app.onError((error, c) => {
    // The port is public. Only a caller that at least tried to sign is worth a line in the log.
    if (c.req.header("webhook-signature") && !(error instanceof TooLate))
      log.warn(`Refused ${c.req.path}: ${error.message}`);
    return c.json({ error: error.message }, error instanceof Refusal ? error.status : 500);
  });
  return app;
}

function isLoopback(address = ""): boolean {
  return address === "::1" || /^(::ffff:)?127\./.test(address);
}

async function readBody(c: Context<Env>): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of c.req.raw.body ?? []) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new Refusal(413, `The body is larger than ${MAX_BODY_BYTES} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
