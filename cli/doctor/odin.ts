import { setTimeout as sleep } from "node:timers/promises";
import createClient, { type Client } from "openapi-fetch";
import { causeOf } from "../../dashboard/admin-client.js";
import type { paths } from "../../openapi/odin-fleet.gen.js";
import type { Variables } from "../../src/config/variables.js";
import { errorOf } from "../../src/fleet/odin/errors.js";
import { type Deployment, type OdinServer, readDeployment, readPage, readServer } from "../../src/fleet/odin/wire.js";
import { tryParseJson } from "../../src/util/json.js";
import { readRetryAfter } from "../../src/util/retry-after.js";
import { backOff } from "../../src/util/time.js";
import type { Progress } from "../terminal.js";
import { type Finding, fault } from "./finding.js";

const PATIENCE_MS = 10_000;
const MOST_TRIES = 3;
/** With the waits between them, enough to outlast a limit for each minute. */
const MOST_LIMITED_TRIES = 8;
const LONGEST_WAIT_MS = 60_000;
/** As many as the module reads. */
const MOST_PAGES = 200;

interface Question<T> {
  /** Completes "may not …". */
  action: string;
  notFound: string;
  send(init: { parseAs: "text"; signal: AbortSignal }): Promise<{ data?: string; error?: unknown; response: Response }>;
  read(body: unknown): T | undefined;
}

/** Asks ODIN, and never writes. A failure comes back as a fault, in the words that the module would log. */
export class OdinReader {
  private readonly client: Client<paths>;
  private hasAnswered = false;

  constructor(private readonly variables: Variables) {
    const headers = { Authorization: `Bearer ${variables.apiToken}`, Accept: "application/json" };
    this.client = createClient<paths>({ baseUrl: variables.apiUrl, headers });
  }

  async listServers(progress: Progress): Promise<OdinServer[] | Finding> {
    const { appId: app } = this.variables;
    const servers = new Map<number, OdinServer>();
    for (let page = 1, lastPage = 1; page <= lastPage; page++) {
      progress(`Reading ODIN's servers: page ${page} of ${lastPage}`);
      const params = { path: { app }, query: { page, perPage: 100, "sort[]": ["id"] } };
      const answer = await this.ask({
        action: `list the servers of app ${app}`,
        notFound: `ODIN has no app ${app}. Check ODIN_APP_ID, and that ODIN_API_URL ends in /api.`,
        send: (init) => this.client.GET("/v1/apps/{app}/services", { params, ...init }),
        read: readPage,
      });
      if ("level" in answer) return answer;
      for (const server of answer.entries.map(readServer)) if (server) servers.set(server.id, server);
      lastPage = Math.min(answer.lastPage, MOST_PAGES);
    }
    return [...servers.values()];
  }

  getDeployment(id: number): Promise<Deployment | Finding> {
    const params = { path: { appLocationSetting: id } };
    return this.ask({
      action: `read deployment ${id}`,
      notFound: `ODIN has no deployment ${id}. Check deployment_id under "scaling".`,
      send: (init) => this.client.GET("/v1/app-location-settings/{appLocationSetting}", { params, ...init }),
      read: readDeployment,
    });
  }

  /** Waits out a 429, and any passing failure once ODIN has shown that it is there. */
  private async ask<T>({ action, notFound, send, read }: Question<T>): Promise<T | Finding> {
    const subject = { action, notFound: { reason: "not_found", detail: notFound } } as const;
    for (let tries = 1; ; tries++) {
      const reply = await send({ parseAs: "text", signal: AbortSignal.timeout(PATIENCE_MS) }).then(
        ({ data, error, response: { status, headers } }) => ({
          status,
          body: data ?? JSON.stringify(error ?? ""),
          retryAfter: headers.get("retry-after") ?? undefined,
        }),
        (error: unknown) => ({ status: 0, body: causeOf(error), retryAfter: undefined }),
      );
      const answer = reply.status === 200 ? read(tryParseJson(reply.body)) : undefined;
      if (answer !== undefined) {
        this.hasAnswered = true;
        return answer;
      }
      const { detail, isTransient, status } = errorOf(reply, subject, this.variables.apiToken);
      const mostTries = status === 429 ? MOST_LIMITED_TRIES : isTransient && this.hasAnswered ? MOST_TRIES : 1;
      const wait = readRetryAfter(reply.retryAfter, Date.now()) || backOff(tries, 500, LONGEST_WAIT_MS);
      if (tries >= mostTries || wait > LONGEST_WAIT_MS) return fault(detail);
      await sleep(wait);
    }
  }
}
