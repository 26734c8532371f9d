import type { Millis } from "../util/time.js";
import { Cache } from "./cache.js";
import { Crypto } from "./crypto.js";
import type { Context, Logger, Nakama } from "./host.js";
import { type Http, httpOf } from "./http.js";
import { Log } from "./log.js";
import { Metrics } from "./metrics.js";
import { Sockets } from "./sockets.js";
import { Store } from "./storage/store.js";

/** Everything that the module may do to the world outside it. One is made for each call from Nakama. */
export class Ports {
  readonly node: string;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly cache: Cache;
  readonly http: Http;
  readonly crypto: Crypto;
  readonly sockets: Sockets;
  readonly store: Store;
  readonly matches: Pick<Nakama, "matchCreate" | "matchGet" | "matchList" | "matchSignal">;

  constructor(ctx: Context, logger: Logger, nk: Nakama) {
    this.node = ctx.node;
    this.log = new Log(logger);
    this.metrics = new Metrics(nk);
    this.cache = new Cache(nk);
    this.http = httpOf(nk);
    this.crypto = new Crypto(nk);
    this.sockets = new Sockets(nk, ctx.node);
    this.store = new Store(nk, this);
    this.matches = nk;
  }

  now(): Millis {
    return Date.now();
  }
}
