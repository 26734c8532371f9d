import * as v from "valibot";
import type { Env } from "../env.js";

/** What `nakama-odin doctor` cannot see from outside. It holds no key. */
export const Setup = v.object({
  /** Nakama's `session.encryption_key` is the well-known one. */
  default_session_key: v.boolean(),
  /** There is no `ODIN_SIGNING_KEY`, so a new API token would change the signing key too. */
  derived_signing_key: v.boolean(),
  /** The studio's own code reads ODIN's servers. */
  converter: v.boolean(),
});

export function readSetup(env: Env): v.InferOutput<typeof Setup> {
  return {
    default_session_key: signsSessionsWith(env, "defaultencryptionkey"),
    derived_signing_key: !env.settings.all.ODIN_SIGNING_KEY,
    converter: env.options.convert !== undefined,
  };
}

/** A module cannot read Nakama's settings, but it can have a token made and look at the signature. */
function signsSessionsWith(env: Env, key: string): boolean {
  const token = env.crypto.sessionToken(env.crypto.uuid(), "odin-setup", env.now(), {});
  return env.crypto.verifiedClaims(key, token) !== undefined;
}
