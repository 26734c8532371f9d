import { quote } from "../util/spelling.js";

/** The settings that come from Nakama's `runtime.env`. */
export interface Variables {
  readonly appId: number;
  readonly apiToken: string;
  readonly apiUrl: string;
  readonly signingKey: string;
  /** Absent means `odin.json`, which then need not exist. */
  readonly configFile: string | undefined;
  /** All of runtime.env, for settings that name a variable of their own. */
  readonly all: Readonly<Record<string, string | undefined>>;
}

const DEFAULT_API_URL = "https://fleet.4players.io/api";

/** Throws an error that names every variable that is missing or malformed. It never repeats a secret. */
export function readVariables(
  env: Readonly<Record<string, string | undefined>>,
  hmacHex: (key: string, text: string) => string,
): Variables {
  // Trimmed, because a .env file saved with CRLF leaves a carriage return on each value.
  const read = (name: string): string | undefined => env[name]?.trim() || undefined;
  const appId = read("ODIN_APP_ID") ?? "";
  const apiToken = read("ODIN_API_TOKEN") ?? "";
  const apiUrl = read("ODIN_API_URL") ?? DEFAULT_API_URL;

  const mistakes: string[] = [];
  const missing = (name: string, what: string): string =>
    `${name} is missing. Set it to ${what} in Nakama's runtime.env; the module cannot see the process environment.`;
  if (appId === "") mistakes.push(missing("ODIN_APP_ID", "the id of your ODIN Fleet app"));
  else if (!/^[1-9]\d{0,14}$/.test(appId)) {
    const given = appId.length > 16 ? "a long text (is it the token?)" : quote(appId);
    mistakes.push(`ODIN_APP_ID must be the app's number, such as 1234, not ${given}.`);
  }
  if (apiToken === "") mistakes.push(missing("ODIN_API_TOKEN", "an API key from the ODIN console"));
  else if (!/^[!-~]+$/.test(apiToken) || /^["'<]|^\$\{/.test(apiToken)) {
    mistakes.push('ODIN_API_TOKEN is malformed. Give the key alone: no "Bearer", quotes, spaces or placeholder.');
  }
  if (!/^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/.test(apiUrl)) {
    mistakes.push(`ODIN_API_URL must be a plain http or https URL, such as ${DEFAULT_API_URL}.`);
  }
  if (mistakes.length > 0) throw new Error(mistakes.join("\n"));

  return {
    appId: Number(appId),
    apiToken,
    apiUrl: apiUrl.replace(/\/+$/, ""),
    signingKey: env.ODIN_SIGNING_KEY || hmacHex(apiToken, "nakama-odin-fleet"),
    configFile: read("ODIN_CONFIG"),
    all: env,
  };
}
