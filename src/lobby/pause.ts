import type { Env } from "../env.js";
import { type Millis, SECOND } from "../util/time.js";

/**
 * Waits without using a core. Nakama's JavaScript has no sleep, so the database does the waiting. On a host with no
 * SQL it waits only for one round trip to storage, so call it in a loop on a condition.
 */
export function pause(env: Env, duration: Millis): void {
  const { nk } = env.call;
  if (hasSql(nk)) nk.sqlExec("SELECT pg_sleep($1)", [duration / SECOND]);
  else env.store.page("odin_nothing", 1);
}

function hasSql(nk: object): nk is { sqlExec(query: string, parameters: number[]): unknown } {
  return "sqlExec" in nk;
}
