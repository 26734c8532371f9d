import * as v from "valibot";
import { normalAddress } from "../../fleet/sync/addresses.js";
import { anyObject, closedObject, flag, integerFrom, listOf, textLike, textOf } from "../../util/schema.js";
import { Briefing } from "../briefing.js";

const MOST_GAMES = 100;
const LONGEST_RESULT = 65_536;

const identity = {
  // No message quotes it, since it is a secret.
  boot_id: v.pipe(
    v.string("expected text."),
    v.check((text) => text.length >= 1 && text.length <= 256, "expected text of 1 to 256 characters."),
  ),
  address: v.pipe(
    textLike(/^[\w.:[\]-]{1,255}:[1-9]\d{0,4}$/, '"ip:port", the published game port, such as "203.0.113.7:30417"'),
    v.transform(normalAddress),
  ),
};
const userIds = v.nullish(listOf(textOf(1, 128), 0, 1000));
const result = v.pipe(
  anyObject,
  v.check((value) => JSON.stringify(value).length <= LONGEST_RESULT, "it is over 64 KB as JSON. Finish without it."),
);

/** Engines' serializers write `null` for what is absent, so the two mean the same. */
const ListedGame = closedObject({
  game_id: textOf(1, 128),
  connected: userIds,
  left: userIds,
  /** `true` keeps a request open while there are free seats. `false` closes it, and turns automatic backfill off. */
  backfill: v.nullish(flag),
  finish: v.nullish(closedObject({ outcome: v.nullish(textOf(0, 255)), result: v.nullish(result) })),
});
export type ListedGame = v.InferOutput<typeof ListedGame>;

export const SyncRequest = closedObject({
  ...identity,
  games: v.nullish(listOf(ListedGame, 0, 2 * MOST_GAMES)),
  capacity: v.nullish(integerFrom(1, MOST_GAMES)),
  stopping: v.nullish(flag),
});
export type SyncRequest = v.InferOutput<typeof SyncRequest>;

export const SyncReply = v.object({
  instance_id: v.string(),
  /** `backfill_refusal` says why `backfill: true` has opened no request. */
  games: v.array(v.object({ ...Briefing.entries, backfill_refusal: v.optional(v.string()) })),
  next_sync_ms: v.number(),
});
export type SyncReply = v.InferOutput<typeof SyncReply>;

export const AdmitRequest = closedObject({ ...identity, seat_token: v.string("expected text.") });
export const Admission = v.object({ game_id: v.string(), user_id: v.string(), team: v.string() });
