import type { Cache } from "../nakama/cache.js";
import type { ListedPresence, Nakama, NotificationRequest, Presence } from "../nakama/host.js";
import type { Log } from "../nakama/log.js";
import { messageOf } from "../util/errors.js";
import { isUuid } from "../util/ids.js";
import type { JsonObject } from "../util/json.js";
import type { BusMessage, ClusterBus } from "./cluster/bus.js";
import { hasPeers, nodes, ownId, peerIds } from "./cluster/nodes.js";
import type { Store } from "./storage/store.js";

const USER_STREAM = 0;
const PARTY_STREAM = 7;

export interface NotificationKind {
  readonly code: number;
  readonly subject: string;
}

/**
 * Names a presence that one node can see: a player with any socket, one socket, a party of exactly these sockets, or a
 * caller with no socket, whose calls leave a later time than `after` in the cache.
 */
export type PresenceKey =
  | { userId: string; sessionId?: string }
  | { partyId: string; sessionIds: string[] }
  | { cacheKey: string; after: number };

/** Whether another node sees a presence, whose key is given as JSON. `undefined` if that is not known. */
export type RemotePresenceResult = (presenceKey: string) => boolean | undefined;

/** What is to be sent at the end of a batch. */
interface Batch {
  readonly hasPeers: boolean;
  readonly notifications: NotificationRequest[];
  readonly envelopes: { socket: ListedPresence; envelope: object }[];
  readonly forwarded: BusMessage[];
}

/**
 * The players who are connected. Open-source Nakama lists and reaches only this process's sockets, and the others are
 * reached over the cluster bus. Nakama Enterprise lists and reaches those of every node, which shows in a presence's
 * `nodeId`.
 */
export class Sockets {
  private readonly shared: { batch?: Batch };

  constructor(
    private readonly nk: Nakama,
    private readonly ports: {
      readonly node: string;
      readonly cache: Cache;
      readonly log: Log;
      readonly bus: ClusterBus;
      readonly store: Store;
    },
    private readonly remoteResult?: RemotePresenceResult,
    origin?: Sockets,
  ) {
    this.shared = origin?.shared ?? {};
  }

  /** These sockets, and what other nodes have said of theirs. */
  with(remoteResult: RemotePresenceResult): Sockets {
    return new Sockets(this.nk, this.ports, remoteResult, this);
  }

  /** Whatever `work` sends goes at its end: all notifications in one call, and all for other nodes in one write. */
  batched(work: (batch: Batch) => void): void {
    const { shared } = this;
    const outer = shared.batch;
    const batch = outer ?? { hasPeers: hasPeers(this.ports.cache), notifications: [], envelopes: [], forwarded: [] };
    shared.batch = batch;
    try {
      work(batch);
    } finally {
      shared.batch = outer;
      if (!outer) this.flush(batch);
    }
  }

  /** `content` must be plain: Nakama would send `undefined` as null. */
  notify(userId: string, kind: NotificationKind, content: JsonObject): void {
    const { batch } = this.shared;
    if (!batch) {
      this.batched(() => this.notify(userId, kind, content));
      return;
    }
    const { code, subject } = kind;
    // Not persistent: a notification is a hint, and a stored one would keep a seat token for ever.
    batch.notifications.push({ userId, code, subject, content, persistent: false });
    // Also when the player is here, since they may have another socket there.
    if (batch.hasPeers && this.socketsOf(userId).every((it) => this.isLocal(it)))
      // safeguard(forward-notification): a player on another node would not hear.
      batch.forwarded.push({ type: "notification", userId, code, subject, content });
  }

  /** Sends one of Nakama's own realtime messages to one socket. */
  send(userId: string, sessionId: string, envelope: object): void {
    const socket = this.socketsOf(userId).find((it) => it.sessionId === sessionId);
    this.batched(({ envelopes, forwarded }) => {
      if (socket) envelopes.push({ socket, envelope });
      else {
        // safeguard(forward-envelope): a socket on another node would not get its message.
        forwarded.push({ type: "envelope", userId, sessionId, envelope });
      }
    });
  }

  /** Acts on a message that every other node has got too, so only for sockets that no other can see. */
  deliver(message: Extract<BusMessage, { userId: string }>): void {
    const sockets = this.socketsOf(message.userId);
    this.batched(({ notifications, envelopes }) => {
      if (message.type === "envelope") {
        const socket = sockets.find((it) => it.sessionId === message.sessionId && this.isLocal(it));
        if (socket) envelopes.push({ socket, envelope: message.envelope });
      } else if (sockets.length > 0 && sockets.every((it) => this.isLocal(it))) {
        const { userId, code, subject, content } = message;
        notifications.push({ userId, code, subject, content, persistent: false });
      }
    });
  }

  /** Those that Nakama lists to this node. */
  socketsOf(userId: string): ListedPresence[] {
    return this.nk.streamUserList({ mode: USER_STREAM, subject: userId }, true, true);
  }

  /** Whether the player has a socket on any node. Where only other nodes could tell, `believed` stands until they do. */
  isOnline(userId: string, believed: boolean): boolean {
    return this.isHere({ userId }) || this.isElsewhere({ userId }, believed);
  }

  /** Whether what a node once saw is still true. What another living node saw stands until that node denies it. */
  stillHolds(presenceKey: PresenceKey, nodeId: string | undefined): boolean {
    const { cache, store } = this.ports;
    if (this.isHere(presenceKey)) return true;
    if (nodeId === undefined || peerIds(cache).includes(nodeId)) return this.isElsewhere(presenceKey, true);
    if (nodeId === ownId(cache)) return false;
    // It is either gone, or so new that the supervisor has yet to see it.
    const node = store.get(nodes, nodeId);
    return node !== undefined && node.evicted_at === undefined;
  }

  isHere(presenceKey: PresenceKey): boolean {
    if ("cacheKey" in presenceKey) return (this.ports.cache.number(presenceKey.cacheKey) ?? 0) > presenceKey.after;
    if ("partyId" in presenceKey) {
      const { partyId, sessionIds } = presenceKey;
      const members = this.partyMembers(partyId);
      return members.length === sessionIds.length && members.every((member) => sessionIds.includes(member.sessionId));
    }
    const { userId, sessionId } = presenceKey;
    const sockets = this.socketsOf(userId);
    if (sessionId === undefined) return sockets.length > 0;
    // safeguard(open-socket): a ticket whose socket has closed must not be matched.
    return sockets.some((socket) => socket.sessionId === sessionId);
  }

  /** Empty when this node has no such party. A party's id is `<uuid>.<node>`. */
  partyMembers(partyId: string): Presence[] {
    const subject = partyId.slice(0, 36);
    if (!isUuid(subject) || partyId[36] !== ".") return [];
    const members = this.nk.streamUserList({ mode: PARTY_STREAM, subject, label: partyId.slice(37) }, true, true);
    return Array.from(members, ({ userId, sessionId, username }) => ({ userId, sessionId, username }));
  }

  private isLocal({ nodeId }: ListedPresence): boolean {
    // safeguard(local-socket): every node gets a forwarded message, and only one may deliver it.
    return nodeId === this.ports.node;
  }

  private flush({ notifications, envelopes, forwarded }: Batch): void {
    if (notifications.length > 0) this.sendNotifications(notifications);
    envelopes.forEach(({ socket, envelope }) => void this.attempt(() => this.sendEnvelope(socket, envelope)));
    if (forwarded.length > 0) this.ports.bus.toAll(forwarded);
  }

  /** Nakama refuses all for one that is wrong, such as an id that is no UUID. */
  private sendNotifications(notifications: NotificationRequest[]): void {
    if (this.attempt(() => this.nk.notificationsSend(notifications)) || notifications.length === 1) return;
    for (const notification of notifications) this.sendNotifications([notification]);
  }

  private attempt(send: () => void): boolean {
    try {
      send();
      return true;
    } catch (error) {
      this.ports.log.error(`A player could not be told of a change: ${messageOf(error)}`);
      return false;
    }
  }

  private sendEnvelope({ userId, sessionId, nodeId }: ListedPresence, envelope: object): void {
    // safeguard(receiver-node): Nakama Enterprise routes by `nodeId`, so it must be the socket's and not ours.
    const receiver = { sessionId, nodeId };
    this.nk.streamSendRaw({ mode: USER_STREAM, subject: userId }, envelope, [receiver]);
  }

  isElsewhere(presenceKey: PresenceKey, believed: boolean): boolean {
    return hasPeers(this.ports.cache) && (this.remoteResult?.(JSON.stringify(presenceKey)) ?? believed);
  }
}
