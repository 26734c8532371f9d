import { isUuid } from "../util/ids.js";
import { isObject, type JsonObject } from "../util/json.js";
import type { Letter } from "./cluster/mail.js";
import { hasPeers, nodes, ownId, peerIds } from "./cluster/nodes.js";
import type { Nakama, Presence } from "./host.js";
import type { Ports } from "./ports.js";

const USER_STREAM = 0;
const PARTY_STREAM = 7;

export interface NotificationKind {
  readonly code: number;
  readonly subject: string;
}

/** Something that one node can see: a player with any socket, one socket, or a party of exactly these sockets. */
export type Sighting = { userId: string; sessionId?: string } | { partyId: string; sessionIds: string[] };

/** Whether another node has a sighting, given as JSON. `undefined` if that is not known. */
export type Hearsay = (sighting: string) => boolean | undefined;

/** The players who are connected. Nakama reaches only this process's sockets; the others are reached by mail. */
export class Sockets {
  /** Set by a worker's `Lookout`, while it looks. */
  hearsay: Hearsay | undefined;

  constructor(
    private readonly nk: Nakama,
    private readonly ports: Ports,
  ) {}

  notify(userId: string, { code, subject }: NotificationKind, content: JsonObject): void {
    const letter = { type: "notification", userId, code, subject, content } as const;
    this.deliver(letter);
    // Also when the player is here, since they may have another socket there.
    this.ports.mail.toAll(letter);
  }

  /** Sends one of Nakama's own realtime messages to one socket. */
  send(userId: string, sessionId: string, envelope: object): void {
    const letter = { type: "envelope", userId, sessionId, envelope } as const;
    if (!this.deliver(letter)) this.ports.mail.toAll(letter);
  }

  /** To this node's sockets. False if an envelope's socket is not among them. */
  deliver(letter: Extract<Letter, { userId: string }>): boolean {
    const { userId } = letter;
    if (letter.type === "notification") {
      const { code, subject } = letter;
      // Not persistent: a notification is a hint, and a stored one would keep a seat token for ever.
      this.nk.notificationsSend([
        { userId, code, subject, content: withoutUndefined(letter.content), persistent: false },
      ]);
      return true;
    }
    const { sessionId, envelope } = letter;
    if (!this.isHere({ userId, sessionId })) return false;
    this.nk.streamSendRaw({ mode: USER_STREAM, subject: userId }, envelope, [{ sessionId, nodeId: this.ports.node }]);
    return true;
  }

  /** Whether the player has a socket on any node. Where only other nodes could tell, `believed` stands until they do. */
  isOnline(userId: string, believed: boolean): boolean {
    return this.isHere({ userId }) || this.isElsewhere({ userId }, believed);
  }

  /** Whether what a node once saw is still true. What another living node saw stands until that node denies it. */
  stillHolds(sighting: Sighting, nodeId: string | undefined): boolean {
    const { cache, store } = this.ports;
    if (this.isHere(sighting)) return true;
    if (nodeId === undefined || peerIds(cache).includes(nodeId)) return this.isElsewhere(sighting, true);
    if (nodeId === ownId(cache)) return false;
    // It is either gone, or so new that the keeper has yet to see it.
    const node = store.get(nodes, nodeId);
    return node !== undefined && node.evicted_at === undefined;
  }

  isHere(sighting: Sighting): boolean {
    if ("partyId" in sighting) {
      const { partyId, sessionIds } = sighting;
      const members = this.partyMembers(partyId);
      return members.length === sessionIds.length && members.every((member) => sessionIds.includes(member.sessionId));
    }
    const { userId, sessionId } = sighting;
    const sockets = this.nk.streamUserList({ mode: USER_STREAM, subject: userId }, true, true);
    return sessionId === undefined ? sockets.length > 0 : sockets.some((socket) => socket.sessionId === sessionId);
  }

  /** Empty when this node has no such party. A party's id is `<uuid>.<node>`. */
  partyMembers(partyId: string): Presence[] {
    const subject = partyId.slice(0, 36);
    if (!isUuid(subject) || partyId[36] !== ".") return [];
    const members = this.nk.streamUserList({ mode: PARTY_STREAM, subject, label: partyId.slice(37) }, true, true);
    return Array.from(members, ({ userId, sessionId, username }) => ({ userId, sessionId, username }));
  }

  private isElsewhere(sighting: Sighting, believed: boolean): boolean {
    return hasPeers(this.ports.cache) && (this.hearsay?.(JSON.stringify(sighting)) ?? believed);
  }
}

/** Nakama would send `undefined` as null. Lists are not walked: they are the bulk of a roster, and hold none. */
function withoutUndefined(object: JsonObject): JsonObject {
  const copy: JsonObject = {};
  const keys = Object.keys(object);
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index] ?? "";
    const value = object[key];
    if (value !== undefined) copy[key] = typeof value === "object" && isObject(value) ? withoutUndefined(value) : value;
  }
  return copy;
}
