import { type Context, Hono } from "hono";
import * as v from "valibot";
import { tryParseJson } from "../../src/util/json.js";
import { FinishRequest, StartRequest } from "./game.js";
import type { GameHost } from "./host.js";
import type { Log } from "./log.js";
import { Refusal } from "./refusal.js";
import { verifyRequest } from "./signatures.js";

const MAX_BODY_BYTES = 4 * 2 ** 20;

type Env = { Bindings: { peerAddress: string | undefined } };

/** The routes of the control port. None waits for ODIN. */
export function controlRoutes(host: GameHost, signingKey: string, log: Log): Hono<Env> {
  const app = new Hono<Env>();

  app.get("/health", (c) =>
    c.json({
      status: "ok",
      time: new Date().toISOString(),
      instance_state: host.game ? "occupied" : "idle",
      player_count: host.playerCount,
    }),
  );

  app.post("/match/start", async (c) => {
    const body = await readBody(c);
    verifyRequest(signingKey, body, c.req.header());
    host.start(parse(StartRequest, body));
    return c.json({ status: "match started" });
  });

  app.post("/match/finish", async (c) => {
    const body = await readBody(c);
    if (!isLoopback(c.env.peerAddress)) verifyRequest(signingKey, body, c.req.header());
    const { match_id, outcome } = parse(FinishRequest, body);
    host.finish(match_id, outcome);
    return c.json({ status: "match finished" });
  });

  app.all("/match/:step{start|finish}", (c) => c.json({ error: "Use POST." }, 405, { Allow: "POST" }));
  app.notFound((c) => c.json({ error: "The routes are POST /match/start, POST /match/finish and GET /health." }, 404));
  app.onError((error, c) => {
    // The port is public. Only a caller that at least tried to sign is worth a line in the log.
    if (c.req.header("webhook-signature")) log.warn(`Refused ${c.req.path}: ${error.message}`);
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

function parse<T>(schema: v.GenericSchema<unknown, T>, body: string): T {
  const json = tryParseJson(body);
  if (json === undefined) throw new Refusal(400, "The body is not JSON.");
  const parsed = v.safeParse(schema, json);
  if (!parsed.success)
    throw new Refusal(400, `${v.getDotPath(parsed.issues[0]) ?? "body"}: ${parsed.issues[0].message}`);
  return parsed.output;
}
