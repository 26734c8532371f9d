export { type Console, type ConsoleObject, type ConsoleWrite, openConsole } from "./console.js";
export type { Host, HostKind, HostOptions, HostSettings } from "./host.js";
export { findNakama } from "./launch/nakama.js";
export { type Postgres, startPostgres } from "./launch/postgres.js";
export { startHost } from "./launch/start-host.js";
