export type JsonObject = Record<string, unknown>;

/** A game server's program. It resolves once it listens, and rejects if it cannot start. */
export interface ServerProgram {
  (env: Record<string, string>): Promise<RunningProgram>;
  /** The default of `ServerSpec.idVariable`, for a program that cannot run without its id. */
  idVariable?: string;
}

export interface RunningProgram {
  /** Where it really listens on 127.0.0.1, by the name of the Fleet port. */
  ports: Record<string, number>;
  stop(): Promise<void>;
  /** Ends it with no chance to say goodbye. Default: `stop`. */
  kill?(): Promise<void>;
  /** Resolves if it ends by itself; the server then shows as stopped. */
  exited?: Promise<void>;
}

export interface Location {
  city: string;
  country: string;
  continent: string;
}

export interface PortSpec {
  name: string;
  /**
   * Default: 7777 for `game_port` and 8080 for `control_port`. Under any other name, those two numbers still lead to
   * the program's game and control ports.
   */
  targetPort?: number;
  /** Only a label: the emulator forwards TCP alone. */
  protocol?: "tcp" | "udp";
  /** `null` leaves the port unpublished. A number is shown as it is, and nothing is forwarded from it. */
  publishedPort?: number | null;
  /** Gives it an `http` URL, an `https` one, or both. They are made up, and lead nowhere. */
  dnsMode?: "dns" | "dns_ssl" | "dns_ssl_redirect";
  /** Leaves it unpublished for good. */
  dnsPrivate?: boolean;
}

export interface ServerSpec {
  id?: number;
  location?: Location;
  /** Default `running`. With any other status the program waits for a start. */
  status?: string;
  metadata?: JsonObject;
  /** Default: `game_port` and `control_port`. */
  ports?: readonly (string | PortSpec)[];
  /** Raw fields laid over the server as the API shows it. `undefined` removes a field. */
  override?: JsonObject;
  /** More variables for the program, such as `ODIN_SIGNING_KEY`. */
  env?: Record<string, string>;
  /**
   * A variable in which the program gets the server's id, such as `ODIN_SERVICE_ID`. Default: none, since ODIN is not
   * known to offer one. Every program gets `ODIN_PUBLIC_IP` and `ODIN_PUBLIC_PORT`.
   */
  idVariable?: string;
  /** Gives it a made-up host name under `.invalid`. Default: only if a port has a `dnsMode`. */
  dns?: boolean;
  /** Default: the example server. With `null` nothing runs, and the ports drop every connection. */
  program?: ServerProgram | null;
}

/** `id` is the deployment's own. The rest describes each of its servers. */
export interface DeploymentSpec extends ServerSpec {
  numInstances: number;
  /** Turns ODIN's autoscaler on, unless `enabled` is false. `numInstances` then has no effect. */
  autoscaling?: Partial<AutoscalingSettings>;
}

export type ApiVersion = "0.9.2" | "0.9.5";

export type AutoscalingStatus = "preparing" | "ready" | "allocated" | "shutdown" | "unhealthy";

/** ODIN's eight settings, where seconds may be fractions, and then choices among the things that ODIN leaves open. */
export interface AutoscalingSettings {
  enabled: boolean;
  /** Default 1. */
  minInstances: number;
  /** Default 100. */
  maxInstances: number;
  /** How many servers it keeps besides the allocated ones. Default 1. */
  bufferSize: number;
  /** Default false. */
  healthEnabled: boolean;
  /** Default 60. */
  healthInitialDelaySeconds: number;
  /** Default 30. */
  healthPeriodSeconds: number;
  /** Default 3. */
  healthFailureThreshold: number;
  /** What becomes of a `shutdown` or `unhealthy` server. `reuse_id` restarts it with its old metadata. Default `delete`. */
  replacement: "delete" | "reuse_id";
  /** `ignored` answers 204 and `refused` 409, and both leave the server allocated. Default `works`. */
  readyAfterAllocated: "works" | "ignored" | "refused";
  /** How long a surplus lasts before `ready` servers are removed. Default: the emulator's `startDelayMs`. */
  surplusSeconds?: number;
}

/** Requests beyond so many in any second get 429, and do not count. */
export interface RateLimit {
  perSecond: number;
  /** Default: no `Retry-After` header. */
  retryAfterSeconds?: number;
}

export interface EmulatedServer {
  readonly id: number;
  readonly deploymentId: number;
  /** `null` while ODIN's autoscaler is off for it. */
  readonly autoscalingStatus: AutoscalingStatus | null;
  /** As it is now, whatever the lag. */
  readonly metadata: JsonObject;
  readonly status: string;
  /** Throws if that port is missing or unpublished. */
  publishedPort(name: string): number;
  setMetadata(patch: JsonObject): void;
  /** Adds to the spec's `override`. It changes what the API shows, not what runs. */
  set(fields: JsonObject): void;
  /** The program dies without a word. The server shows as stopped, and its metadata stays. */
  crash(): Promise<void>;
  /** Resolves once the program runs again, behind new published ports. */
  restart(): Promise<void>;
}

export interface LoggedRequest {
  method: string;
  /** As in the API's description, so without the leading `/api`. */
  path: string;
  /** The values of a repeated parameter are joined with commas. */
  query: Record<string, string>;
  body: unknown;
  /** 0 until a reply is sent, and for ever if none is. */
  status: number;
  /** Arrival, in milliseconds since 1970. */
  at: number;
}

export type FaultEffect =
  /** Answers this instead. A string body is sent as it is, anything else as JSON. */
  | { status: number; headers?: Record<string, string>; body?: unknown }
  /** Neither applied nor answered. */
  | "hang"
  /** Applied; then the connection drops. */
  | "lose_reply"
  /** Waits, and is then applied, even if the caller has given up. */
  | { delayMs: number }
  /** The same, until the promise resolves. */
  | { until: Promise<unknown> };

export interface Fault {
  method?: string;
  /** Tested against `LoggedRequest.path`. */
  path?: RegExp;
  /** How many requests it hits. Default 1; `Infinity` is allowed. */
  times?: number;
  effect: FaultEffect;
}

export interface EmulatorOptions {
  appId?: number;
  token?: string;
  /** Default: any free port. */
  port?: number;
  /** Where the API and the published ports listen. Default 127.0.0.1. */
  host?: string;
  /** What servers show as `node.address`. Default: `host`, or 127.0.0.1 if that is every interface. */
  publicAddress?: string;
  /** The first and last published port. Default: any free ports. */
  portRange?: readonly [number, number];
  /** How long a start, stop, restart or resize takes to happen. Default 200. */
  startDelayMs?: number;
  /** How many servers the plan pays for, stopped ones included. Default: no limit. */
  planLimit?: number;
  /** Default 0.9.5. In 0.9.2 there are no host names, and of the autoscaler only a deployment's flag. */
  apiVersion?: ApiVersion;
}

export interface Emulator {
  /** The value for `ODIN_API_URL`. */
  readonly url: string;
  readonly appId: number;
  readonly token: string;
  /** A token that gets 403 on every write. */
  readonly readOnlyToken: string;
  /** Another account's token, which gets 403 on everything. */
  readonly foreignToken: string;
  /** The value in every server's `env` that must never reach a player or a log. */
  readonly envSecret: string;
  /** Oldest first. A long run keeps only the latest 50,000 or so. */
  readonly requests: LoggedRequest[];
  /** Every GET shows the state of this long ago. Replies to writes are current. */
  listLagMs: number;
  /** Added to every request: half before it is applied, half after. */
  latencyMs: number;
  planLimit: number;
  rateLimit: RateLimit | undefined;
  /** Resolves once its program has started. It gets a deployment of its own. */
  addServer(spec?: ServerSpec): Promise<EmulatedServer>;
  addDeployment(spec: DeploymentSpec): Promise<{ id: number }>;
  /**
   * Changes the given settings, and turns the autoscaler on unless `enabled` is false. Running servers then start as
   * `preparing`. Once it is off, the deployment goes back to `numInstances`.
   */
  setAutoscaling(deploymentId: number, settings: Partial<AutoscalingSettings>): void;
  /** A deployment goes with its last server. */
  removeServer(id: number | string): Promise<void>;
  servers(): EmulatedServer[];
  /** Throws if there is none. */
  server(id: number | string): EmulatedServer;
  /** Returns a function that removes the fault. Of several that fit a request, the oldest applies. */
  inject(fault: Fault): () => void;
  close(): Promise<void>;
}
