import { thread } from "./bridge.js";
import { objectOf } from "./go-values.js";

/** The release of Nakama that the embedded host is held to. */
const VERSION = "3.40.0";

export function makeContext(fields: object): object {
  return objectOf({ node: thread.node, version: VERSION, env: thread.env, ...fields });
}
