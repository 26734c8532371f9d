import { type Context, createOdin, type Logger, type Nakama } from "./index.js";

const odin = createOdin();

/** The build adds the registration of each RPC and hook to this function. */
function InitModule(ctx: Context, logger: Logger, nk: Nakama, _initializer: unknown): void {
  odin.init(ctx, logger, nk);
}

Object.assign(globalThis, { InitModule });
