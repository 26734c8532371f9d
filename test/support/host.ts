import { inject } from "vitest";
import { type Host, type HostKind, type HostOptions, startHost } from "../../sandbox/nakama/index.js";

declare module "vitest" {
  interface ProvidedContext {
    /** Absent in the unit project. */
    host: HostKind | undefined;
    database: string | undefined;
  }
}

/** Starts the kind of host that this test's project is for, with empty storage. The caller stops it. */
export function startTestHost(options: HostOptions): Promise<Host> {
  return startHost(inject("host") ?? "embedded", { database: inject("database"), ...options });
}
