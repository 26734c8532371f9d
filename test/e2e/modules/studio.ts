import { createOdin } from "../../../src/index.js";

const record = (game, { nk }) => {
  if (game.metadata.throws) throw new Error("a bug in the studio's code");
  nk.storageWrite([{ collection: "outcomes", key: `${game.metadata.order}-${game.state}`, value: game }]);
};

/** A fleet with its own names: `phase: "ready"` for idle, and `host` for its address. */
const odin = createOdin({
  convert(server, standard) {
    if (server.metadata.cursed) throw new Error("cannot convert");
    if (!server.metadata.phase) return standard;
    return {
      ...server.raw,
      ...standard,
      connection_info: { ip_address: server.node.address, dns_name: server.metadata.host, port: 4000 },
      metadata: { ...standard.metadata, instance_state: server.metadata.phase === "ready" ? "idle" : "occupied" },
    };
  },
  onGameStarted: record,
  onGameEnded: record,
  onGameFailed: record,
});

function callFleet(ctx, logger, nk, payload) {
  const [method, ...args] = JSON.parse(payload);
  try {
    return JSON.stringify({ result: odin.fleet(ctx, logger, nk)[method](...args) });
  } catch (error) {
    return JSON.stringify({ reason: error.reason });
  }
}

function InitModule(ctx, logger, nk, initializer) {
  initializer.registerRpc("call_fleet", callFleet);
  odin.init(ctx, logger, nk);
}

Object.assign(globalThis, { InitModule });
