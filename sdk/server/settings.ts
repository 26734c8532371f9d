import * as v from "valibot";
import { own } from "../../src/util/json.js";
import type { Address } from "./listen.js";
import { defaultSigningKey } from "./signatures.js";

export type Env = Readonly<Record<string, string | undefined>>;

export interface PortSettings {
  /** The port as Fleet knows it, published or inside the container. */
  readonly number: number;
  /** Where to listen. Absent: on the Fleet port's target, on every interface. */
  readonly listen: Address | undefined;
}

/** Where players reach this server. */
export interface PublicAddress {
  readonly ip: string;
  readonly port: number;
}

export interface Settings {
  readonly apiUrl: string;
  readonly apiToken: string;
  readonly appId: number | undefined;
  /** This server's id and the variable that gave it, or else the address by which to find it in ODIN's list. */
  readonly identity: { readonly id: number; readonly variable: string } | PublicAddress;
  readonly nakamaUrl: string | undefined;
  readonly signingKey: string;
  readonly game: PortSettings;
  readonly control: PortSettings;
}

export interface SyncSettings {
  readonly nakamaUrl: string;
  readonly token: string;
  /** `ip:port`, by which Nakama finds this server in ODIN's list. */
  readonly address: string;
  readonly listen: Address;
}

const wholeNumber = (max: number, expected: string): v.GenericSchema<string, number> =>
  v.pipe(v.string(), v.regex(/^[1-9]\d*$/, expected), v.transform(Number), v.maxValue(max, expected));

const Port = wholeNumber(65535, "must be a port from 1 to 65535");

const ADDRESS = /^(?:\[(.+)\]|([^:]*)):(\d+)$/;
const ADDRESS_EXPECTED = "must look like :8080 or 127.0.0.1:8080";
const ListenAddress = v.pipe(
  v.string(),
  v.regex(ADDRESS, ADDRESS_EXPECTED),
  v.transform((text): Address => {
    const [, ipv6, host, port] = ADDRESS.exec(text) ?? [];
    return { host: ipv6 || host || undefined, port: Number(port) };
  }),
  v.check(({ port }) => port <= 65535, ADDRESS_EXPECTED),
);

const URL_EXPECTED = "must be an http or https URL, with no user or password";
const HttpUrl = v.pipe(v.string(), v.regex(/^https?:\/\/[^@]+$/, URL_EXPECTED), v.url(URL_EXPECTED));
const ServiceId = wholeNumber(Number.MAX_SAFE_INTEGER, "must be this server's id in ODIN, a whole number");
// Checked here because fetch would refuse such a header with an error that quotes it.
const Token = v.pipe(v.string(), v.regex(/^[!-~]+$/, "must be printable ASCII with no space or line break"));
const MISSING = "is missing; set it in the server's configuration in ODIN";

const Variables = v.object(
  {
    ODIN_API_URL: v.optional(HttpUrl, "https://fleet.4players.io/api"),
    ODIN_API_TOKEN: Token,
    ODIN_APP_ID: v.optional(wholeNumber(Number.MAX_SAFE_INTEGER, "must be the app's id in ODIN, a whole number")),
    ODIN_PUBLIC_IP: v.optional(v.pipe(v.string(), v.ip("must be an IP address"))),
    ODIN_PUBLIC_PORT: v.optional(Port),
    ODIN_SIGNING_KEY: v.optional(v.string()),
    ODIN_GAME_PORT: v.optional(Port),
    ODIN_CONTROL_PORT: v.optional(Port),
    NAKAMA_URL: v.optional(HttpUrl),
    GAME_SERVER_ADDR: v.optional(ListenAddress),
    MOCK_SERVER_ADDR: v.optional(ListenAddress),
  },
  MISSING,
);

const SyncVariables = v.object(
  {
    NAKAMA_URL: HttpUrl,
    ODIN_SERVER_TOKEN: Token,
    ODIN_PUBLIC_IP: v.pipe(v.string(), v.regex(/^[\w.:-]{1,253}$/, "must be this server's address in ODIN's list")),
    ODIN_PUBLIC_PORT: Port,
    ODIN_GAME_PORT: v.optional(Port),
    GAME_SERVER_ADDR: v.optional(ListenAddress),
  },
  "is missing",
);
const WHERE_FROM =
  "Set these in the server's configuration in ODIN. `nakama-odin token NAME` makes ODIN_SERVER_TOKEN. ODIN_PUBLIC_IP " +
  "is ODIN's system variable for the IP address, and ODIN_PUBLIC_PORT its port variable for the game port.";

export function usesOdinToken(env: Env): boolean {
  const { ODIN_API_TOKEN, ODIN_SERVER_TOKEN } = givenIn(env);
  return ODIN_API_TOKEN !== undefined && ODIN_SERVER_TOKEN === undefined;
}

/** Throws as `readSettings` does. */
export function readSyncSettings(env: Env): SyncSettings {
  const parsed = v.safeParse(SyncVariables, givenIn(env), { abortPipeEarly: true });
  if (!parsed.success) throw new Error([...parsed.issues.map(describe), WHERE_FROM].join(" "));
  const { ODIN_PUBLIC_IP: ip, ODIN_PUBLIC_PORT: port, ...variables } = parsed.output;
  return {
    nakamaUrl: variables.NAKAMA_URL,
    token: variables.ODIN_SERVER_TOKEN,
    address: `${ip.includes(":") ? `[${ip}]` : ip}:${port}`,
    listen: variables.GAME_SERVER_ADDR ?? { port: variables.ODIN_GAME_PORT ?? 7777 },
  };
}

function describe(issue: v.BaseIssue<unknown>): string {
  return `${v.getDotPath(issue)} ${issue.message}.`;
}

/** Throws one error that names every missing or malformed variable, and quotes no value. Empty counts as unset. */
export function readSettings(env: Env): Settings {
  const given = givenIn(env);
  const parsed = v.safeParse(Variables, given, { abortPipeEarly: true });
  const identity = readIdentity(given);
  if (!parsed.success || typeof identity === "string") {
    const mistakes = parsed.issues?.map(describe) ?? [];
    throw new Error([...mistakes, ...(typeof identity === "string" ? [identity] : [])].join(" "));
  }
  const { GAME_SERVER_ADDR: game, MOCK_SERVER_ADDR: control, ...variables } = parsed.output;
  return {
    apiUrl: variables.ODIN_API_URL.replace(/\/+$/, ""),
    apiToken: variables.ODIN_API_TOKEN,
    appId: variables.ODIN_APP_ID,
    identity,
    nakamaUrl: variables.NAKAMA_URL,
    signingKey: variables.ODIN_SIGNING_KEY ?? defaultSigningKey(variables.ODIN_API_TOKEN),
    game: { number: variables.ODIN_GAME_PORT ?? (game?.port || 7777), listen: game },
    control: { number: variables.ODIN_CONTROL_PORT ?? (control?.port || 8080), listen: control },
  };
}

/** Where a child process listens. Default: any free port, on every interface. */
export function readChildAddress(env: Env): Address {
  const parsed = v.safeParse(ListenAddress, givenIn(env).GAME_SERVER_ADDR ?? ":0");
  if (!parsed.success) throw new Error(`GAME_SERVER_ADDR ${ADDRESS_EXPECTED}.`);
  return parsed.output;
}

/** Trimmed as Nakama's are, since a file saved with CRLF leaves a carriage return on each. The key is taken as it is. */
function givenIn(env: Env): Env {
  const trimmed = Object.entries(env).map(([name, value]) => [
    name,
    name === "ODIN_SIGNING_KEY" ? value : value?.trim(),
  ]);
  return Object.fromEntries(trimmed.filter(([, value]) => value));
}

/** A string says what is wrong. */
function readIdentity(given: Env): Settings["identity"] | string {
  const { ODIN_SERVICE_ID_VARIABLE: named, ODIN_APP_ID: app, ODIN_PUBLIC_IP: ip, ODIN_PUBLIC_PORT: port } = given;
  const variable = ["ODIN_SERVICE_ID", "SERVICE_ID", named].find((name) => name && own(given, name));
  if (variable) {
    const id = v.safeParse(ServiceId, given[variable]);
    return id.success ? { id: id.output, variable } : `${variable} ${id.issues[0].message}.`;
  }
  if (app && ip && port) return { ip, port: Number(port) };
  return (
    `${named ? "The variable that ODIN_SERVICE_ID_VARIABLE names" : "ODIN_SERVICE_ID"} ${MISSING}. ` +
    "Or set ODIN_APP_ID, ODIN_PUBLIC_IP and ODIN_PUBLIC_PORT, by which the server can find itself in ODIN's list."
  );
}
