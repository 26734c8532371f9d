import createClient, { type Client } from "openapi-fetch";
import * as v from "valibot";
import type { paths } from "../../openapi/odin-fleet.gen.js";
import { messageOf } from "../../src/util/errors.js";
import { isObject, type JsonObject } from "../../src/util/json.js";
import type { Settings } from "./settings.js";

const TIMEOUT_MS = 10_000;

const FleetPort = v.object({ name: v.string(), targetPort: v.number(), publishedPort: v.nullable(v.number()) });
// A write that ODIN took is a success, however odd the rest of its reply.
const OwnServer = v.object({
  id: v.number(),
  status: v.fallback(v.string(), ""),
  ports: v.fallback(v.array(FleetPort), []),
  metadata: v.fallback(v.custom<JsonObject>(isObject), {}),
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

/** This server's own record in ODIN. Each call is one attempt, and throws an `OdinError`. */
export class OdinRecord {
  private readonly client: Client<paths>;

  constructor(private readonly settings: Settings) {
    this.client = createClient<paths>({
      baseUrl: settings.apiUrl,
      headers: { Authorization: `Bearer ${settings.apiToken}`, Accept: "application/json" },
    });
  }

  /** An empty PATCH. Unlike a GET it needs no app id, does not lag, and proves that the token may write. */
  read(signal: AbortSignal): Promise<OwnServer> {
    return this.patch({}, signal);
  }

  async patch(metadata: JsonObject, signal: AbortSignal): Promise<OwnServer> {
    const { apiUrl, serviceId } = this.settings;
    signal.throwIfAborted();
    const attempt = new AbortController();
    const abort = (): void => attempt.abort(new Error("no reply in time"));
    const timeout = setTimeout(abort, TIMEOUT_MS);
    signal.addEventListener("abort", abort);
    const { data, response } = await this.client
      .PATCH("/v1/services/{dockerService}/metadata", {
        params: { path: { dockerService: serviceId } },
        body: { metadata },
        signal: attempt.signal,
      })
      .catch((error: unknown) => {
        const cause = messageOf(error instanceof Error ? (error.cause ?? error) : error);
        throw new OdinError(`ODIN gave no usable answer at ${apiUrl} (ODIN_API_URL): ${cause}.`);
      })
      .finally(() => {
        clearTimeout(timeout);
        signal.removeEventListener("abort", abort);
      });
    if (!response.ok) throw this.explain(response);
    const server = v.safeParse(OwnServer, data);
    if (!server.success) throw new OdinError(`The reply from ${apiUrl} is not a server. Check ODIN_API_URL.`, true);
    return server.output;
  }

  private explain({ status, headers }: Response): OdinError {
    const { serviceId, apiUrl } = this.settings;
    const mistake = new Map([
      [401, "ODIN does not know ODIN_API_TOKEN (401). Copy an API key from the ODIN console."],
      [
        403,
        `ODIN_API_TOKEN has no permission to update server ${serviceId} (403). ` +
          "Use a token that may write, and check that ODIN_SERVICE_ID is a server of its account.",
      ],
      [404, `Wrong ODIN_SERVICE_ID: ODIN at ${apiUrl} has no server ${serviceId} (404). Use this server's own id.`],
    ]).get(status);
    if (mistake) return new OdinError(mistake, true);
    return new OdinError(`ODIN answered ${status}.`, false, retryAfterMs(headers.get("retry-after"), Date.now()));
  }
}

/** `Retry-After` is a number of seconds or a date. */
export function retryAfterMs(header: string | null, now: number): number {
  if (header === null) return 0;
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - now;
  return Number.isNaN(ms) ? 0 : Math.max(ms, 0);
}
