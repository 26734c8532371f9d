import { setMaxListeners } from "node:events";
import { createServer } from "node:http";
import { closeHttp, listen } from "../../sdk/server/listen.js";
import { Fleet } from "./fleet.js";
import { History } from "./history.js";
import { Network } from "./network.js";
import { PortPool } from "./published-ports.js";
import { createApi } from "./routes.js";
import type { Server } from "./server.js";
import type { Emulator, EmulatorOptions, RateLimit } from "./types.js";
import { ENV_SECRET } from "./wire.js";

/** Starts a stand-in for ODIN Fleet, with no servers yet. It is for development and tests. */
export async function startEmulator(options: EmulatorOptions = {}): Promise<Emulator> {
  const { appId = 42, token = "emulated-odin-api-token", host = "127.0.0.1", startDelayMs = 200 } = options;
  const http = createServer();
  // Longer than any client keeps an idle connection, or one would now and then be closed under a request.
  http.keepAliveTimeout = 120_000;
  const port = await listen(http, { host, port: options.port ?? 0 });
  const ownAddress = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  const url = `http://${ownAddress.includes(":") ? `[${ownAddress}]` : ownAddress}:${port}/api`;

  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const network = new Network(closing.signal);
  const cluster = {
    apiVersion: options.apiVersion ?? "0.9.5",
    address: options.publicAddress ?? ownAddress,
    ports: new PortPool(host, options.portRange),
    history: new History(),
    startDelayMs,
    apiEnv: { ODIN_API_URL: url, ODIN_API_TOKEN: token, ODIN_APP_ID: String(appId) },
  };
  const fleet = new Fleet(appId, cluster, closing.signal);
  fleet.planLimit = options.planLimit ?? Number.POSITIVE_INFINITY;
  const server = (id: number | string): Server => {
    const found = fleet.servers.get(Number(id));
    if (!found) throw new Error(`The emulator has no server ${id}.`);
    return found;
  };

  const emulator: Emulator = {
    url,
    appId,
    token,
    readOnlyToken: `read-only-${appId}`,
    foreignToken: `foreign-${appId}`,
    envSecret: ENV_SECRET,
    requests: network.requests,
    listLagMs: 0,
    get planLimit(): number {
      return fleet.planLimit;
    },
    set planLimit(count) {
      fleet.planLimit = count;
    },
    get rateLimit(): RateLimit | undefined {
      return network.rateLimit;
    },
    set rateLimit(limit) {
      network.rateLimit = limit;
    },
    get latencyMs(): number {
      return network.latencyMs;
    },
    set latencyMs(ms) {
      network.latencyMs = ms;
    },
    addServer: (spec = {}) => fleet.addServer(spec),
    addDeployment: (spec) => fleet.addDeployment(spec),
    setAutoscaling(deploymentId, settings): void {
      const deployment = fleet.deployments.get(deploymentId);
      if (!deployment) throw new Error(`The emulator has no deployment ${deploymentId}.`);
      fleet.setAutoscaling(deployment, settings);
    },
    removeServer: async (id) => fleet.removeServer(server(id)),
    servers: () => [...fleet.servers.values()],
    server,
    inject: (fault) => network.inject(fault),
    async close(): Promise<void> {
      closing.abort();
      await fleet.close();
      await closeHttp(http);
    },
  };

  const api = createApi(fleet, emulator);
  // It fails only if the request cannot be read, as when its caller has gone.
  http.on("request", (incoming, outgoing) => network.carry(incoming, outgoing, api).catch(() => outgoing.destroy()));
  return emulator;
}
