/** The embedded host's process. Its one argument is the path of a `ServerConfig` as JSON. */
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type Server as HttpServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import { messageOf } from "../../../src/util/errors.js";
import { LOOPBACK, type ServerConfig } from "../host.js";
import { Accounts } from "./data/accounts.js";
import { Notifications } from "./data/notifications.js";
import { Storage } from "./data/storage.js";
import { addAccountApi } from "./http/account-api.js";
import { type App, newApp, reply } from "./http/app.js";
import { consoleApi } from "./http/console-api.js";
import { addMatchApi } from "./http/match-api.js";
import { addRpcApi } from "./http/rpc-api.js";
import { addStorageApi } from "./http/storage-api.js";
import { log } from "./log.js";
import { Matches } from "./realtime/matches.js";
import { Matchmaker } from "./realtime/matchmaker.js";
import { Parties } from "./realtime/parties.js";
import { acceptSockets } from "./realtime/socket.js";
import { Streams } from "./realtime/streams.js";
import { Module } from "./runtime/module.js";
import { servicesOf } from "./runtime/services.js";
import type { Server } from "./server.js";

const IDLE_TIMEOUT_MS = 60_000;

function assemble(config: ServerConfig): Server {
  const accounts = new Accounts(config.dataDir);
  const streams = new Streams();
  const module: Module = new Module(config, () => servicesOf(server));
  const matchmaker = new Matchmaker(config, module, streams);
  const server: Server = {
    config,
    accounts,
    streams,
    module,
    matchmaker,
    storage: new Storage(config.dataDir, accounts),
    notifications: new Notifications(config.dataDir, streams),
    matches: new Matches(config, module, streams),
    parties: new Parties(streams, matchmaker),
  };
  return server;
}

function clientApi(server: Server): App {
  const app = newApp();
  app.on("GET", ["/", "/healthcheck"], () => reply({}));
  for (const add of [addAccountApi, addRpcApi, addStorageApi, addMatchApi]) add(app, server);
  return app;
}

async function listen(app: App, port: number): Promise<HttpServer> {
  const http = createServer({ keepAliveTimeout: IDLE_TIMEOUT_MS }, getRequestListener(app.fetch));
  await once(http.listen({ port, host: LOOPBACK, backlog: 4096 }), "listening");
  return http;
}

async function shutDown({ config, matches, module }: Server): Promise<void> {
  const grace = config.shutdownGraceSec;
  log("info", "Shutdown started");
  const finished = Promise.allSettled([matches.stop(grace), grace > 0 && module.runHook("shutdown", {}, [])]);
  const expired = await Promise.race([finished.then(() => false), sleep(grace * 1000, true)]);
  log("info", expired ? "Shutdown grace period expired" : "All authoritative matches stopped");
  log("info", "Shutdown complete");
  process.exit(0);
}

async function main(configFile = ""): Promise<void> {
  log("warn", "This is the embedded stand-in for Nakama, for development only.");
  const config: ServerConfig = JSON.parse(readFileSync(configFile, "utf8"));
  const server = assemble(config);
  await server.module.start();
  (await listen(clientApi(server), config.port)).on("upgrade", acceptSockets(server));
  await listen(consoleApi(server), config.consolePort);
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => shutDown(server));
  log("info", "Startup done");
}

main(process.argv[2]).catch((error) => {
  log("fatal", "Startup failed", { error: messageOf(error) });
  process.exit(1);
});
