// Every ticket passes through here, so this is written for Nakama's engine: plain objects and loops, no callbacks.

export interface Link<T> {
  readonly key: number;
  readonly item: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
  readonly signpost: boolean;
}

/**
 * A list sorted by key; equal keys keep their order of arrival. It is linked, so that a search can walk outward from
 * a ticket and pause anywhere. Some links are also signposts in an array, which a binary search starts from.
 */
export interface Lane<T> {
  first: Link<T> | undefined;
  readonly signposts: Link<T>[];
  inserted: number;
}

export function createLane<T>(): Lane<T> {
  return { first: undefined, signposts: [], inserted: 0 };
}

export function insert<T>(lane: Lane<T>, key: number, item: T): Link<T> {
  const { signposts } = lane;
  const passed = signpostsUpTo(signposts, key);
  let previous = passed > 0 ? signposts[passed - 1] : undefined;
  let next = previous ? previous.next : lane.first;
  let steps = 0;
  for (; next && next.key <= key; next = next.next) {
    previous = next;
    steps++;
  }
  // The second condition covers keys that arrive in falling order, which never take a step.
  const signpost = steps > 3 || (++lane.inserted & 7) === 0;
  const link = { key, item, previous, next, signpost };
  if (previous) previous.next = link;
  else lane.first = link;
  if (next) next.previous = link;
  if (signpost) signposts.splice(passed, 0, link);
  return link;
}

/** The link keeps its own pointers, so a paused walk that stands on it can go on. */
export function unlink<T>(lane: Lane<T>, link: Link<T>): void {
  const { previous, next } = link;
  if (previous) previous.next = next;
  else lane.first = next;
  if (next) next.previous = previous;
  if (link.signpost) lane.signposts.splice(lane.signposts.indexOf(link), 1);
}

/** Goes through a lane from the inside out: nearest key first, and no further than `radius`. */
export interface Walk<T> {
  readonly key: number;
  readonly radius: number;
  down: Link<T> | undefined;
  up: Link<T> | undefined;
}

/** A walk from `key`, or from the link `start`, which it leaves out. */
export function walkFrom<T>(lane: Lane<T>, key: number, radius: number, start?: Link<T>): Walk<T> {
  if (start) return { key, radius, down: start.previous, up: start.next };
  let down = lane.signposts[signpostsUpTo(lane.signposts, key) - 1];
  let up = down ? down.next : lane.first;
  for (; up && up.key <= key; up = up.next) down = up;
  return { key, radius, down, up };
}

export function step<T>(walk: Walk<T>): T | undefined {
  const { key, down, up } = walk;
  if (up && (!down || up.key - key <= key - down.key)) {
    if (up.key - key > walk.radius) return undefined;
    walk.up = up.next;
    return up.item;
  }
  if (!down || key - down.key > walk.radius) return undefined;
  walk.down = down.previous;
  return down.item;
}

function signpostsUpTo<T>(signposts: readonly Link<T>[], key: number): number {
  let low = 0;
  let high = signposts.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((signposts[middle]?.key ?? key) <= key) low = middle + 1;
    else high = middle;
  }
  return low;
}
