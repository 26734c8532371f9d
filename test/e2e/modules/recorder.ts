import { createOdin } from "../../../src/index.js";

/** Logs every record that the module stores, since many are deleted again before anybody could list them. */
const odin = createOdin({
  onGameStarted: (game, { logger }) => logger.info("%s", `Started ${game.game_id}`),
});

function recording(handler) {
  return (ctx, logger, nk, ...args) => {
    const multiUpdate = (accounts, writes, deletes, wallets) => {
      const result = nk.multiUpdate(accounts, writes, deletes, wallets);
      for (const { collection, key, value } of writes)
        logger.info("%s", `Stored ${JSON.stringify({ collection, key, value })}`);
      return result;
    };
    return handler(ctx, logger, Object.create(nk, { multiUpdate: { value: multiUpdate } }), ...args);
  };
}

const { rpc, matchInit, beforeAdd, afterAdd } = globalThis.odinHandlers;
Object.assign(globalThis.odinHandlers, {
  rpc: (id) => recording(rpc(id)),
  matchInit: recording(matchInit),
  beforeAdd: recording(beforeAdd),
  afterAdd: recording(afterAdd),
});

function InitModule(ctx, logger, nk, _initializer) {
  odin.init(ctx, logger, nk);
}

Object.assign(globalThis, { InitModule });
