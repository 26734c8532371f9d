import { createOdin } from "../../../src/index.js";

/** Logs each request of a worker as it leaves, with the `urgent_until` of the budget that gave it its turn. */
const odin = createOdin();
const { matchInit } = globalThis.odinHandlers;

globalThis.odinHandlers.matchInit = (ctx, logger, nk, params) => {
  let urgent_until = 0;
  const multiUpdate = (accounts, writes, deletes, wallets) => {
    for (const { collection, value } of writes) if (collection === "odin_api_budget") urgent_until = value.urgent_until;
    return nk.multiUpdate(accounts, writes, deletes, wallets);
  };
  const httpRequest = (url, method, ...rest) => {
    const at = Date.now();
    try {
      return nk.httpRequest(url, method, ...rest);
    } finally {
      logger.info("%s", `Sent ${method} at ${at}, urgent until ${urgent_until}.`);
    }
  };
  const metered = Object.create(nk, { multiUpdate: { value: multiUpdate }, httpRequest: { value: httpRequest } });
  return matchInit(ctx, logger, metered, params);
};

function InitModule(ctx, logger, nk, _initializer) {
  odin.init(ctx, logger, nk);
}

Object.assign(globalThis, { InitModule });
