import { expect, it } from "vitest";
import { readVariables } from "./variables.js";

const GOOD = { ODIN_APP_ID: "12", ODIN_API_TOKEN: "3|secret" };
const read = (env) => readVariables(env, (key, text) => `hmac(${key}, ${text})`);

it("two variables are enough, and the signing key derives from the token", () => {
  expect(read(GOOD)).toMatchObject({
    appId: 12,
    apiUrl: "https://fleet.4players.io/api",
    signingKey: "hmac(3|secret, nakama-odin-fleet)",
    configFile: undefined,
  });
});

it("values are trimmed, all but the signing key", () => {
  const env = { ODIN_APP_ID: " 12\r", ODIN_API_TOKEN: "t\r", ODIN_API_URL: "http://x/api/\r", ODIN_SIGNING_KEY: " k " };
  expect(read(env)).toMatchObject({ appId: 12, apiToken: "t", apiUrl: "http://x/api", signingKey: " k " });
});

it("every missing variable is named at once", () => {
  expect(() => read({ ODIN_APP_ID: " " })).toThrow(/^ODIN_APP_ID is missing.*\nODIN_API_TOKEN is missing/);
});

it.each([
  ["ODIN_APP_ID", "0"],
  ["ODIN_APP_ID", "1.5"],
  ["ODIN_APP_ID", "3|a-secret-in-the-wrong-place"],
  ["ODIN_API_TOKEN", "Bearer secret"],
  ["ODIN_API_TOKEN", '"secret"'],
  ["ODIN_API_TOKEN", "<secret>"],
  ["ODIN_API_URL", "fleet.example/api"],
  ["ODIN_API_URL", "https://user:secret@fleet.example"],
])("%s=%s is refused by name, and no secret is repeated", (name, value) => {
  expect(() => read({ ...GOOD, [name]: value })).toThrow(new RegExp(`^${name} (?!.*secret)`));
});
