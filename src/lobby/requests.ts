import * as v from "valibot";
import { LatencyMap } from "../fleet/latencies.js";
import { GameSetup } from "../game/settings.js";
import { closedObject, expected, flag, integerFrom, listOf, oneOf, textOf, userId } from "../util/schema.js";
import { changesOf, LobbyAttributes, MemberAttributes, Value } from "./attributes.js";
import { VISIBILITIES } from "./lobby.js";
import { LOBBY_HOSTINGS } from "./settings.js";

/** What the lobby RPCs take. `lobby_id` defaults to the player's own lobby, and `user_id` is for admins. */

const user_id = v.optional(userId);
const target = { lobby_id: v.optional(textOf(1, 128)), user_id };
const size = integerFrom(1, 100);

const settings = {
  name: v.optional(textOf(0, 100)),
  visibility: v.optional(oneOf(VISIBILITIES)),
  region: v.optional(textOf(0, 64)),
  tags: v.optional(listOf(textOf(1, 32), 0, 10)),
  /** True makes a new code, and false removes it. */
  join_code: v.optional(flag),
  attributes: v.optional(LobbyAttributes),
};
const traits = { attributes: v.optional(MemberAttributes), latencies: v.optional(LatencyMap) };
const Traits = closedObject(traits);
export type Traits = v.InferOutput<typeof Traits>;
/** The caller's own attributes and latencies. */
const member = v.optional(Traits, {});

const search = {
  filters: v.optional(listOf(v.string(expected("a filter, as text")), 0, 3), []),
  /** Values for the `:name` placeholders in the filters. */
  params: v.optional(changesOf(Value, []), {}),
};

const LobbySpec = closedObject({ max_players: size, ...settings });
export type LobbySpec = v.InferOutput<typeof LobbySpec>;

export const LobbyRequest = closedObject(target);
export const CreateRequest = closedObject({ ...LobbySpec.entries, member, user_id });
export type CreateRequest = v.InferOutput<typeof CreateRequest>;
export const FindRequest = closedObject({
  ...search,
  limit: v.optional(integerFrom(1, 100), 20),
  offset: v.optional(integerFrom(0, 1000), 0),
  user_id,
});
export type FindRequest = v.InferOutput<typeof FindRequest>;
export const FindOrCreateRequest = closedObject({ ...search, create: LobbySpec, member, user_id });
export type FindOrCreateRequest = v.InferOutput<typeof FindOrCreateRequest>;
export const JoinRequest = closedObject({ ...target, join_code: v.optional(textOf(1, 32)), member });
export type JoinRequest = v.InferOutput<typeof JoinRequest>;
export const UpdateRequest = closedObject({
  ...target,
  ...settings,
  max_players: v.optional(size),
  owner_id: v.optional(userId),
});
export type UpdateRequest = v.InferOutput<typeof UpdateRequest>;
export const UpdateMemberRequest = closedObject({ ...target, ...traits });
export type UpdateMemberRequest = v.InferOutput<typeof UpdateMemberRequest>;
export const KickRequest = closedObject({ ...target, member_id: userId });
export type KickRequest = v.InferOutput<typeof KickRequest>;
export const SendRequest = closedObject({ ...target, recipient_id: v.optional(userId), data: textOf(1, 2048) });
export type SendRequest = v.InferOutput<typeof SendRequest>;
export const StartRequest = closedObject({
  ...target,
  hosting: v.optional(oneOf(LOBBY_HOSTINGS)),
  game: v.optional(GameSetup),
  queue: v.optional(textOf(1, 128)),
});
export type StartRequest = v.InferOutput<typeof StartRequest>;
