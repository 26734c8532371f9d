import { hasPeers } from "../runtime/cluster/nodes.js";
import type { RemotePresenceQuery } from "../runtime/cluster/remote-presence.js";
import type { Collection, Saved } from "../runtime/storage/collection.js";
import type { Feed } from "../runtime/storage/feed.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import type { Millis } from "../util/time.js";
import { TimerWheel } from "../util/timer-wheel.js";
import type { GameContext } from "./context.js";

/** What a stored record says of its players, and when it needs a review even if that stays true. */
export interface RecordedPresence {
  players: readonly { userId: string; isOnline: boolean }[];
  deadline: Millis;
}

/** A kind of record that depends on who is online. */
export interface Watch<Context, T extends object> {
  readonly collection: Collection<T>;
  /** How often to look. */
  readonly period: Millis;
  /** `undefined` for a record that needs no watching. */
  presenceOf(record: Saved<T>): RecordedPresence | undefined;
  /** Brings the record up to date with who is online and with its deadlines. */
  review(env: Context, tx: Transaction, record: Saved<T>): void;
}

/**
 * Nakama calls no hook when a socket closes, so the tick that this gives polls who is online. It compares that with
 * what is in memory, and goes to storage only for a difference or a deadline.
 */
export function startWatch<Context extends GameContext, T extends object>(
  env: Context,
  feed: Feed,
  remotePresence: Pick<RemotePresenceQuery<Context>, "check">,
  watch: Watch<Context, T>,
): () => void {
  const { collection } = watch;
  const watched = new Map<string, { recorded: RecordedPresence; nextLook: Millis }>();
  const timers = new TimerWheel(env.now());

  const note = (key: string, record: Saved<T> | undefined): void => {
    const recorded = record && watch.presenceOf(record);
    if (!recorded) {
      if (watched.delete(key)) timers.set(key, undefined);
      return;
    }
    // A change does not put the next look off, or a busy record would never get one.
    const nextLook = watched.get(key)?.nextLook ?? env.now() + watch.period * Math.random();
    watched.set(key, { recorded, nextLook });
    timers.set(key, Math.min(nextLook, recorded.deadline));
  };

  const needsReview = ({ sockets }: Context, key: string, isLast: boolean): boolean => {
    const entry = watched.get(key);
    if (!entry) return false;
    const { recorded } = entry;
    const now = env.now();
    const isDue = now >= recorded.deadline;
    entry.nextLook = now + watch.period;
    timers.set(key, Math.min(entry.nextLook, isDue ? Infinity : recorded.deadline));
    const changed = recorded.players.filter(({ userId, isOnline }) => sockets.isOnline(userId, isOnline) !== isOnline);
    if (isDue && !isLast && hasPeers(env.cache)) {
      // A player who seems to have run out of time may be back on another node.
      if (recorded.players.some((player) => !player.isOnline && !changed.includes(player))) return false;
    }
    return isDue || changed.length > 0;
  };

  const reviewAll = (context: Context, due: readonly string[], isLast: boolean): void =>
    env.store.transactEach(
      due.filter((key) => needsReview(context, key, isLast)),
      (tx, key) => {
        const record = tx.get(collection, key);
        if (record) watch.review(context, tx, record);
        // Also when nothing had to change, since an outage may have put its deadline off.
        tx.afterCommit(() => note(key, feed.peek(collection, key)));
      },
    );

  feed.follow(collection, note);
  return () => {
    const due = timers.takeDue(env.now());
    if (due.length > 0) remotePresence.check((context, isLast) => reviewAll(context, due, isLast));
  };
}
