import { inject } from "vitest";
import { type Host, type HostKind, type HostOptions, startHost } from "../../sandbox/nakama/index.js";

declare module "vitest" {
  interface ProvidedContext {
    host: HostKind;
    database: string | undefined;
  }
}

/** Starts the kind of host that this test's project is for, with empty storage. The caller stops it. */
export function startTestHost(options: HostOptions): Promise<Host> {
  return startHost(inject("host"), { database: inject("database"), ...options });
}
