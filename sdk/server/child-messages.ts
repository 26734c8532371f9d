import * as v from "valibot";

/** What a parent and its child say to each other: one JSON object a line, on the child's stdin and stdout. */

const SECRET_EXPECTED = "must be 16 to 256 letters, digits, - or _";
const SeatedPlayer = v.object({
  user_id: v.string(),
  team: v.optional(v.string()),
  attributes: v.optional(v.record(v.string(), v.unknown())),
  secret: v.pipe(v.string(SECRET_EXPECTED), v.regex(/^[\w-]{16,256}$/, SECRET_EXPECTED)),
});

const GameMessage = v.looseObject({
  odin: v.literal("game"),
  match_id: v.string(),
  players: v.pipe(
    v.array(SeatedPlayer),
    v.check((all) => new Set(all.map(({ secret }) => secret)).size === all.length, "two players share a secret"),
  ),
});

export const ParentMessage = v.variant("odin", [
  GameMessage,
  v.object({ odin: v.literal("finish"), outcome: v.string() }),
]);
export type ParentMessage = v.InferOutput<typeof ParentMessage>;

export const ChildMessage = v.variant("odin", [
  v.object({ odin: v.literal("listening"), port: v.number() }),
  v.object({ odin: v.literal("ok") }),
  v.object({ odin: v.literal("error"), message: v.string() }),
  v.object({ odin: v.literal("presence"), connected: v.array(v.string()), left: v.array(v.string()) }),
  v.object({ odin: v.literal("ended"), outcome: v.string() }),
]);
export type ChildMessage = v.InferOutput<typeof ChildMessage>;
