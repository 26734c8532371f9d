import { EventEmitter } from "node:events";
import type { Session } from "./session.js";

export const USER_STREAM = 0;
export const RELAYED_STREAM = 5;
export const MATCH_STREAM = 6;
export const PARTY_STREAM = 7;

export interface Stream {
  mode: number;
  subject: string;
  label: string;
}

export function userStream(userId: string): Stream {
  return { mode: USER_STREAM, subject: userId, label: "" };
}

/** The id of the match or party whose stream this is. */
export function idOf({ subject, label }: Stream): string {
  return `${subject}.${label}`;
}

/** Which sockets are in which stream: a user's own, a match or a party. */
export class Streams extends EventEmitter<{ left: [Stream, Session] }> {
  readonly sessions = new Map<string, Session>();
  readonly #streams = new Map<string, { stream: Stream; members: Set<Session> }>();

  connect(session: Session): void {
    this.sessions.set(session.id, session);
    this.join(userStream(session.caller.userId), session);
  }

  disconnect(session: Session): void {
    this.sessions.delete(session.id);
    for (const { stream, members } of this.#streams.values()) if (members.has(session)) this.leave(stream, session);
  }

  /** In the order in which they joined. */
  members(stream: Stream): Session[] {
    return [...(this.#streams.get(keyOf(stream))?.members ?? [])];
  }

  withMode(mode: number): Stream[] {
    return [...this.#streams.values()].map(({ stream }) => stream).filter((stream) => stream.mode === mode);
  }

  send(stream: Stream, envelope: object): void {
    for (const member of this.members(stream)) member.send(envelope);
  }

  join(stream: Stream, session: Session): void {
    const entry = this.#streams.get(keyOf(stream)) ?? { stream, members: new Set() };
    if (entry.members.has(session)) return;
    entry.members.add(session);
    this.#streams.set(keyOf(stream), entry);
    this.#announce(stream, { joins: [session.wirePresence] });
  }

  leave(stream: Stream, session: Session): void {
    const members = this.#streams.get(keyOf(stream))?.members;
    if (!members?.delete(session)) return;
    if (members.size === 0) this.drop(stream);
    this.#announce(stream, { leaves: [session.wirePresence] });
    this.emit("left", stream, session);
  }

  /** Empties a stream and tells nobody. */
  drop(stream: Stream): void {
    this.#streams.delete(keyOf(stream));
  }

  #announce(stream: Stream, change: object): void {
    if (stream.mode === USER_STREAM) return;
    const envelope =
      stream.mode === PARTY_STREAM
        ? { party_presence_event: { party_id: idOf(stream), ...change } }
        : { match_presence_event: { match_id: idOf(stream), ...change } };
    setImmediate(() => this.send(stream, envelope)); // After the reply to the message that caused it.
  }
}

function keyOf(stream: Stream): string {
  return `${stream.mode}:${idOf(stream)}`;
}
