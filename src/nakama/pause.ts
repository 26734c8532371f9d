import { type Millis, SECOND } from "../util/time.js";
import { type Nakama, SYSTEM_USER } from "./host.js";

/**
 * Waits without using a core. Nakama's JavaScript has no sleep, so the database does the waiting. On a host with no
 * SQL it waits only for one round trip to storage, so call it in a loop on a condition.
 */
export function pause(nk: Nakama, duration: Millis): void {
  if (hasSql(nk)) nk.sqlExec("SELECT pg_sleep($1)", [duration / SECOND]);
  else nk.storageList(SYSTEM_USER, "odin_nothing", 1);
}

function hasSql(nk: object): nk is { sqlExec(query: string, parameters: number[]): unknown } {
  return "sqlExec" in nk;
}
