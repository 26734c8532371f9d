import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { nowSeconds, timestamp } from "../clock.js";
import { type Streams, userStream } from "../realtime/streams.js";
import { Journal } from "./journal.js";

export interface Notice {
  userId: string;
  senderId: string;
  code: number;
  subject: string;
  /** JSON text. */
  content: string;
  persistent: boolean;
}

export class Notifications {
  readonly #kept = new Map<string, object[]>();
  readonly #journal: Journal<{ userId: string; notification: object }>;

  constructor(
    dataDir: string,
    private readonly streams: Streams,
  ) {
    this.#journal = new Journal(join(dataDir, "notifications.jsonl"), ({ userId, notification }) => {
      this.#kept.set(userId, [...this.keptFor(userId), notification]);
    });
  }

  send(notices: readonly Notice[]): void {
    for (const { userId, senderId, ...notice } of notices) {
      const notification = { id: randomUUID(), ...notice, sender_id: senderId, create_time: timestamp(nowSeconds()) };
      if (notice.persistent) this.#journal.append({ userId, notification });
      this.streams.send(userStream(userId), { notifications: { notifications: [notification] } });
    }
  }

  keptFor(userId: string): object[] {
    return this.#kept.get(userId) ?? [];
  }
}
