import type { Context } from "hono";
import * as v from "valibot";
import { CREDENTIALS, SESSION_SECONDS } from "../../host.js";
import { nowSeconds } from "../clock.js";
import { randomUsername } from "../data/accounts.js";
import { type Caller, callerOf, KEYS, sessionToken } from "../data/tokens.js";
import { ApiError, GRPC, lacks } from "../errors.js";
import { text, textMap } from "../protocol/fields.js";
import type { Server } from "../server.js";
import { type App, basicKey, bodyOf, invalid, limitOf, reply, requireCaller } from "./app.js";

const REFRESH_SECONDS = 3600;
const LONGEST_ID = 128;
const SHORTEST_ID = { device: 10, custom: 6 };

export function addAccountApi(app: App, { accounts, notifications }: Server): void {
  for (const [kind, shortest] of Object.entries(SHORTEST_ID)) {
    app.post(`/v2/account/authenticate/${kind}`, async (context) => {
      requireServerKey(context);
      const { id, vars } = await bodyOf(context, v.object({ id: text, vars: v.optional(textMap) }));
      const length = Buffer.byteLength(id);
      if (length < shortest || length > LONGEST_ID || /[\s\p{Cc}]/u.test(id)) {
        throw invalid(`The ${kind} id must be ${shortest}-${LONGEST_ID} bytes, with no spaces or control characters.`);
      }
      const login = `${kind}:${id}`;
      const found = accounts.find(login);
      if (!found && context.req.query("create") === "false")
        throw new ApiError(GRPC.notFound, "User account not found.");
      const { userId, username } = found ?? accounts.create(login, context.req.query("username") || randomUsername());
      return reply({ created: !found, ...(await tokensFor({ userId, username, vars })) });
    });
  }

  app.post("/v2/account/session/refresh", async (context) => {
    requireServerKey(context);
    const { token, vars } = await bodyOf(context, v.object({ token: text, vars: v.optional(textMap) }));
    const caller = await callerOf(token, KEYS.refresh);
    if (!caller) throw new ApiError(GRPC.unauthenticated, "Refresh token invalid or expired.");
    return reply(await tokensFor({ ...caller, vars: vars ?? caller.vars }));
  });

  app.get("/v2/notification", async (context) => {
    const { userId } = await requireCaller(context);
    if (context.req.query("cacheable_cursor")) throw lacks("cursors for notifications");
    return reply({ notifications: notifications.keptFor(userId).slice(0, limitOf(context, 1)) });
  });
}

function requireServerKey(context: Context): void {
  if (basicKey(context) !== CREDENTIALS.serverKey) throw new ApiError(GRPC.unauthenticated, "Server key invalid");
}

async function tokensFor(caller: Caller): Promise<object> {
  return {
    token: await sessionToken(caller, nowSeconds() + SESSION_SECONDS, KEYS.session),
    refresh_token: await sessionToken(caller, nowSeconds() + REFRESH_SECONDS, KEYS.refresh),
  };
}
