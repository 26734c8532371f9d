import { isUuid } from "../util/ids.js";
import { isObject, type JsonObject } from "../util/json.js";
import type { Nakama, Presence } from "./host.js";

const USER_STREAM = 0;
const PARTY_STREAM = 7;

export interface NotificationKind {
  readonly code: number;
  readonly subject: string;
}

/** The players who are connected to this Nakama process. */
export class Sockets {
  constructor(
    private readonly nk: Nakama,
    private readonly node: string,
  ) {}

  /** Not persistent: a notification is a hint, and a stored one would keep a seat token for ever. */
  notify(userId: string, { code, subject }: NotificationKind, content: JsonObject): void {
    this.nk.notificationsSend([{ userId, code, subject, content: withoutUndefined(content), persistent: false }]);
  }

  /** Sends one of Nakama's own realtime messages to one socket. */
  send(userId: string, sessionId: string, envelope: object): void {
    this.nk.streamSendRaw({ mode: USER_STREAM, subject: userId }, envelope, [{ sessionId, nodeId: this.node }]);
  }

  isOpen(userId: string, sessionId: string): boolean {
    const sockets = this.nk.streamUserList({ mode: USER_STREAM, subject: userId }, true, true);
    return sockets.some((socket) => socket.sessionId === sessionId);
  }

  /** Whether the player has any socket open. */
  isOnline(userId: string): boolean {
    return this.nk.streamUserList({ mode: USER_STREAM, subject: userId }, true, true).length > 0;
  }

  /** Empty when there is no such party. A party's id is `<uuid>.<node>`. */
  partyMembers(partyId: string): Presence[] {
    const subject = partyId.slice(0, 36);
    if (!isUuid(subject) || partyId[36] !== ".") return [];
    const members = this.nk.streamUserList({ mode: PARTY_STREAM, subject, label: partyId.slice(37) }, true, true);
    return Array.from(members, ({ userId, sessionId, username }) => ({ userId, sessionId, username }));
  }
}

/** Nakama would send `undefined` as null. Lists are not walked: they are the bulk of a roster, and hold none. */
function withoutUndefined(object: JsonObject): JsonObject {
  const copy: JsonObject = {};
  for (const key of Object.keys(object)) {
    const value = object[key];
    if (value !== undefined) copy[key] = isObject(value) ? withoutUndefined(value) : value;
  }
  return copy;
}
