import { type Context, createOdin, type Initializer, type Logger, type Nakama } from "nakama-odin-fleet";

// At the top level, because Nakama runs that in each of its VMs.
const odin = createOdin({
  // Your options go here: convert, checkTicket, matchmakerOverride, chooseServer, onGameStarted and more.
});

function InitModule(ctx: Context, logger: Logger, nk: Nakama, _initializer: Initializer): void {
  // Register your own RPCs, matches and hooks here. The build adds those of nakama-odin-fleet.
  odin.init(ctx, logger, nk);
}

// Nothing imports InitModule, so the bundler would drop it.
Object.assign(globalThis, { InitModule });
