import createClient, { type Client } from "openapi-fetch";
import * as v from "valibot";
import type { paths } from "../../openapi/odin-fleet.gen.js";
import { messageOf } from "../../src/util/errors.js";
import { isObject, type JsonObject } from "../../src/util/json.js";
import { readRetryAfter } from "../../src/util/retry-after.js";
import type { Settings } from "./settings.js";
import { attemptFor } from "./waiting.js";

const TIMEOUT_MS = 10_000;
const UNKNOWN_TOKEN = "ODIN does not know ODIN_API_TOKEN (401). Copy an API key from the ODIN console.";

const FleetPort = v.object({ name: v.string(), targetPort: v.number(), publishedPort: v.nullable(v.number()) });
// A write that ODIN took is a success, however odd the rest of its reply.
const OwnServer = v.object({
  id: v.number(),
  status: v.fallback(v.string(), ""),
  ports: v.fallback(v.array(FleetPort), []),
  metadata: v.fallback(v.custom<JsonObject>(isObject), {}),
  node: v.fallback(v.nullable(v.object({ address: v.string() })), null),
  updatedAt: v.fallback(v.string(), ""),
});
const Page = v.object({
  data: v.array(v.fallback(v.nullable(OwnServer), null)),
  meta: v.fallback(v.object({ last_page: v.number() }), { last_page: 1 }),
});

export type FleetPort = v.InferOutput<typeof FleetPort>;
export type OwnServer = v.InferOutput<typeof OwnServer>;

export class OdinError extends Error {
  constructor(
    message: string,
    /** Waiting will not help until somebody changes a setting. */
    readonly isMistake = false,
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

interface Answer {
  readonly data?: unknown;
  readonly response: Response;
}

/** The part of ODIN's API that a game server needs. Each call is one attempt, and throws an `OdinError`. */
export class OdinApi {
  private readonly pagesRead: OwnServer[][] = [];
  private readonly client: Client<paths>;

  constructor(private readonly settings: Settings) {
    this.client = createClient<paths>({
      baseUrl: settings.apiUrl,
      headers: { Authorization: `Bearer ${settings.apiToken}`, Accept: "application/json" },
    });
  }

  /** The reply is current, which a read need not be. */
  patch(id: number, metadata: JsonObject, stop: AbortSignal): Promise<OwnServer> {
    const variable = "id" in this.settings.identity ? this.settings.identity.variable : "ODIN_SERVICE_ID";
    const mistakes = {
      403:
        `ODIN_API_TOKEN has no permission to update server ${id} (403). ` +
        `Use a token that may write, and check that ${variable} is a server of its account.`,
      404: `Wrong ${variable}: ODIN at ${this.settings.apiUrl} has no server ${id} (404). Use this server's own id.`,
    };
    const params = { path: { dockerService: id } };
    return this.send(OwnServer, mistakes, stop, (signal) =>
      this.client.PATCH("/v1/services/{dockerService}/metadata", { params, body: { metadata }, signal }),
    );
  }

  get(id: number, stop: AbortSignal): Promise<OwnServer> {
    const params = { path: { app: this.settings.appId ?? 0, dockerService: id } };
    return this.send(OwnServer, this.appMistakes(`server ${id} in app`), stop, (signal) =>
      this.client.GET("/v1/apps/{app}/services/{dockerService}", { params, signal }),
    );
  }

  /** After a failure, the next call goes on from the page that failed, or under a limit none would get to the end. */
  async list(stop: AbortSignal): Promise<OwnServer[]> {
    const pages = this.pagesRead;
    for (let page = pages.length + 1, lastPage = page; page <= lastPage; page++) {
      const params = { path: { app: this.settings.appId ?? 0 }, query: { page, perPage: 100, "sort[]": ["id"] } };
      const { data, meta } = await this.send(Page, this.appMistakes("app"), stop, (signal) =>
        this.client.GET("/v1/apps/{app}/services", { params, signal }),
      );
      pages.push(data.filter((server) => server !== null));
      lastPage = meta.last_page;
    }
    return pages.splice(0).flat();
  }

  private appMistakes(what: string): Record<number, string> {
    const { appId } = this.settings;
    return {
      403: `ODIN_API_TOKEN has no permission to read app ${appId} (403). Check it and ODIN_APP_ID.`,
      404: `ODIN has no ${what} ${appId} (404). Check ODIN_APP_ID.`,
    };
  }

  private async send<T>(
    schema: v.GenericSchema<unknown, T>,
    mistakes: Readonly<Record<number, string>>,
    stop: AbortSignal,
    request: (signal: AbortSignal) => Promise<Answer>,
  ): Promise<T> {
    const { apiUrl } = this.settings;
    const { data, response } = await attemptFor(TIMEOUT_MS, stop, request).catch((error: unknown) => {
      const cause = messageOf(error instanceof Error ? (error.cause ?? error) : error);
      throw new OdinError(`ODIN gave no usable answer at ${apiUrl} (ODIN_API_URL): ${cause}.`);
    });
    const { ok, status, headers } = response;
    const mistake = status === 401 ? UNKNOWN_TOKEN : mistakes[status];
    if (mistake) throw new OdinError(mistake, true);
    if (!ok)
      throw new OdinError(
        `ODIN answered ${status}.`,
        false,
        readRetryAfter(headers.get("retry-after") ?? undefined, Date.now()),
      );
    const parsed = v.safeParse(schema, data);
    if (!parsed.success) throw new OdinError(`The reply from ${apiUrl} is not ODIN's. Check ODIN_API_URL.`, true);
    return parsed.output;
  }
}
