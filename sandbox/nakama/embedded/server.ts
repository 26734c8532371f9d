import type { ServerConfig } from "../host.js";
import type { Accounts } from "./data/accounts.js";
import type { Notifications } from "./data/notifications.js";
import type { Storage } from "./data/storage.js";
import type { Matches } from "./realtime/matches.js";
import type { Matchmaker } from "./realtime/matchmaker.js";
import type { Parties } from "./realtime/parties.js";
import type { Streams } from "./realtime/streams.js";
import type { Module } from "./runtime/module.js";

/** The parts of a running embedded host. */
export interface Server {
  readonly config: ServerConfig;
  readonly accounts: Accounts;
  readonly storage: Storage;
  readonly notifications: Notifications;
  readonly streams: Streams;
  readonly module: Module;
  readonly matches: Matches;
  readonly matchmaker: Matchmaker;
  readonly parties: Parties;
}
