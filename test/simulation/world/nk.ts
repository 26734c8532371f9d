import { createHmac } from "node:crypto";
import { format } from "node:util";
import type { Logger, Nakama } from "../../../src/nakama/host.js";
import type { Step } from "./faults.js";
import { httpRequest } from "./network.js";
import type { Process, Vm } from "./node.js";

const PARTY_STREAM = 7;
const bytes = (input: string | ArrayBuffer) => (typeof input === "string" ? Buffer.from(input) : Buffer.from(input));

/** Code cannot be stopped from outside, so a killed process runs on, and all that it tries to do throws this. */
export const KILLED = { message: "the process was killed" };

export function createNk(process: Process, vm: Pick<Vm, "task">): Nakama {
  const { node, cache } = process;
  const { world } = node;
  const { clock, random, storage, faults, referee } = world;
  const alive = () => {
    if (!process.isAlive) throw KILLED;
  };
  const reachStorage = () => {
    alive();
    faults.beforeStorage();
    faults.midStep(node, vm.task, "before_storage");
    alive();
    if (clock.now < faults.storageDownUntil) throw new Error("failed to connect to the database");
    referee.onStorageCall(vm.task);
  };
  const handBack = <T>(step: Step, result: T): T => {
    faults.midStep(node, vm.task, step);
    alive();
    return result;
  };
  const accounts = () => {
    reachStorage();
    return [...world.players.keys()].map((userId) => ({ userId, username: `player-${userId}` }));
  };
  const reachable = () => (world.scenario.isEnterprise ? world.nodes.flatMap((it) => it.process ?? []) : [process]);
  const socketsOf = (userId: string) =>
    reachable().flatMap(({ sockets, node }) => {
      const socket = sockets.get(userId);
      return socket ? [{ ...socket, nodeId: node.name }] : [];
    });
  const unused = () => {
    throw new Error("The simulation does not model this call.");
  };

  return {
    storageRead: (keys) => {
      reachStorage();
      return handBack("after_read", storage.read(keys));
    },
    storageList: (_userId, collection, limit, cursor) => {
      reachStorage();
      return storage.list(collection, limit, cursor);
    },
    multiUpdate: (_accounts, writes, deletes) => {
      reachStorage();
      const fate = faults.fateOfWrite(writes, vm.task);
      if (fate === "crash_before") node.crash();
      alive();
      referee.onCommit(storage.update(writes, deletes), vm.task);
      if (fate === "crash_after") node.crash();
      if (fate === "lost_reply") faults.loseCommitReply();
      alive();
      if (fate === "lost_reply") throw new Error("unexpected EOF");
      return { storageWriteAcks: writes.map(({ value }) => ({ version: JSON.stringify(value) })) };
    },
    sqlExec: (_query, [seconds = 0]) => {
      reachStorage();
      // Time stands still once a promise is broken, so a loop that waits for it would never end.
      if (!clock.wait(seconds * 1000) || clock.isStopped) throw new Error("canceling statement");
    },
    sqlQuery: (_query, [collection, _userId, skipsEnded]) => {
      reachStorage();
      const rows = [...storage.rows(String(collection)).values()];
      const live = rows.filter(({ value }) => !skipsEnded || value.expires_at === undefined);
      return handBack(
        "after_read",
        live.map(({ key, version }) => ({ key, version })),
      );
    },
    localcacheGet: (key) => {
      alive();
      const entry = cache.get(key);
      return entry && clock.now < entry.until ? entry.value : undefined;
    },
    localcachePut: (key, value, ttlSeconds) => {
      alive();
      if (/^odin:(ring|wake_up:)/.test(key) && faults.losesHint()) return;
      if (key.startsWith("odin:taken:")) vm.task.job = key.slice("odin:taken:".length, key.lastIndexOf("@"));
      cache.set(key, { value, until: ttlSeconds ? clock.now + ttlSeconds * 1000 : Infinity });
    },
    localcacheDelete: (key) => {
      alive();
      cache.delete(key);
    },
    fileRead: () => world.configText,
    httpRequest: (url, method, _headers, body, timeout) => {
      alive();
      referee.onHttp(vm.task, url, body ?? "");
      const request = { url, method, body: body === undefined ? {} : JSON.parse(body) };
      return handBack("after_http", httpRequest(world, request, timeout));
    },
    matchCreate: (_module, params) => {
      alive();
      return process.createMatch(params);
    },
    matchGet: (id) => (process.matches.has(id) ? {} : null),
    matchSignal: unused,
    matchList: unused,
    notificationsSend: (notifications) => {
      alive();
      for (const { userId, subject, content } of notifications) {
        referee.onNotification(userId, subject, content);
        if (socketsOf(userId).length === 0) continue;
        referee.news.onHeard(userId, `${content.ticket_id} ${content.status}`);
        world.players.get(userId)?.hear(subject, content);
      }
    },
    streamUserList: ({ mode, subject = "" }) => {
      const party = () => reachable().flatMap(({ parties }) => parties.get(subject) ?? []);
      return (mode === PARTY_STREAM ? party() : [subject]).flatMap(socketsOf);
    },
    streamSendRaw: ({ subject = "" }, envelope, presences) => {
      alive();
      const { matchmaker_matched: matched } = Object(envelope);
      if (matched) referee.onNotification(subject, "envelope", { ...envelope });
      // Nakama routes a message to the node that the presence names, which drops it if it has no such socket.
      const { sessionId, nodeId } = Object(presences?.[0]);
      if (!socketsOf(subject).some((it) => it.sessionId === sessionId && it.nodeId === nodeId)) return;
      if (matched) referee.news.onHeard(subject, `${matched.ticket} matchmaker_matched`);
      world.players.get(subject)?.receive(Object(envelope));
    },
    usersGetId: (userIds) => accounts().filter(({ userId }) => userIds.includes(userId)),
    usersGetUsername: (usernames) => accounts().filter(({ username }) => usernames.includes(username)),
    base64UrlEncode: (input) => bytes(input).toString("base64url"),
    base64UrlDecode: (input) => new Uint8Array(Buffer.from(input, "base64url")).buffer,
    binaryToString: (input) => bytes(input).toString(),
    // Tokens are left readable, so that the referee can tell whose they are.
    authenticateTokenGenerate: (userId, _name, _expiry, vars) => ({
      token: `server-token:${JSON.stringify({ userId, vars })}`,
    }),
    jwtGenerate: (_algorithm, key, claims) => {
      const signed = `seat-token:${claims.sub}.${bytes(JSON.stringify(claims)).toString("base64url")}`;
      return `${signed}.${createHmac("sha256", key).update(signed).digest("base64url")}`;
    },
    hmacSha256Hash: (input, key) => new Uint8Array(createHmac("sha256", key).update(input).digest()).buffer,
    base64Encode: (input) => bytes(input).toString("base64"),
    base16Encode: (input) => bytes(input).toString("hex"),
    uuidv4: () => random.uuid(),
    metricsCounterAdd: alive,
    metricsGaugeSet: alive,
    metricsTimerRecord: (name) => {
      alive();
      // Only a job that has not waited too long gets this far.
      if (name === "odin_errand_delay_seconds" && vm.task.job) referee.begunJobs.add(vm.task.job);
    },
  };
}

export function createLogger(process: Process, fields: Record<string, string> = {}): Logger {
  const write = (pattern: string, ...args: unknown[]) => {
    if (process.isAlive) process.node.world.referee.onLog(`${format(pattern, ...args)} ${JSON.stringify(fields)}`);
  };
  return {
    debug: write,
    info: write,
    warn: write,
    error: write,
    withFields: (more) => createLogger(process, { ...fields, ...more }),
  };
}
