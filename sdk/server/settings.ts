import * as v from "valibot";
import type { Address } from "./listen.js";
import { defaultSigningKey } from "./signatures.js";

export type Env = Readonly<Record<string, string | undefined>>;

export interface PortSettings {
  /** The port as Fleet knows it, published or inside the container. */
  readonly number: number;
  /** Where to listen. Absent: on the Fleet port's target, on every interface. */
  readonly listen: Address | undefined;
}

export interface Settings {
  readonly apiUrl: string;
  readonly apiToken: string;
  readonly serviceId: number;
  readonly signingKey: string;
  readonly game: PortSettings;
  readonly control: PortSettings;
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

const URL_EXPECTED = "must be an http or https URL";
const Variables = v.object(
  {
    ODIN_API_URL: v.optional(
      v.pipe(v.string(), v.regex(/^https?:\/\//, URL_EXPECTED), v.url(URL_EXPECTED)),
      "https://fleet.4players.io/api",
    ),
    // Checked here because fetch would refuse such a header with an error that quotes it.
    ODIN_API_TOKEN: v.pipe(v.string(), v.regex(/^[!-~]+$/, "must be printable ASCII with no space or line break")),
    ODIN_SERVICE_ID: wholeNumber(Number.MAX_SAFE_INTEGER, "must be this server's id in ODIN, a whole number"),
    ODIN_SIGNING_KEY: v.optional(v.string()),
    ODIN_GAME_PORT: v.optional(Port),
    ODIN_CONTROL_PORT: v.optional(Port),
    GAME_SERVER_ADDR: v.optional(ListenAddress),
    MOCK_SERVER_ADDR: v.optional(ListenAddress),
  },
  "is missing; set it in the server's configuration in ODIN",
);

/** Throws one error that names every missing or malformed variable, and quotes no value. Empty counts as unset. */
export function readSettings(env: Env): Settings {
  const given = Object.fromEntries(Object.entries(env).filter(([, value]) => value));
  const parsed = v.safeParse(Variables, given, { abortPipeEarly: true });
  if (!parsed.success) {
    throw new Error(parsed.issues.map((issue) => `${v.getDotPath(issue)} ${issue.message}.`).join(" "));
  }
  const { GAME_SERVER_ADDR: game, MOCK_SERVER_ADDR: control, ...variables } = parsed.output;
  return {
    apiUrl: variables.ODIN_API_URL.replace(/\/+$/, ""),
    apiToken: variables.ODIN_API_TOKEN,
    serviceId: variables.ODIN_SERVICE_ID,
    signingKey: variables.ODIN_SIGNING_KEY ?? defaultSigningKey(variables.ODIN_API_TOKEN),
    game: { number: variables.ODIN_GAME_PORT ?? (game?.port || 7777), listen: game },
    control: { number: variables.ODIN_CONTROL_PORT ?? (control?.port || 8080), listen: control },
  };
}
