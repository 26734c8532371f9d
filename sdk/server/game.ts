import * as v from "valibot";

export interface Player {
  readonly userId: string;
  /** Empty in a game without teams. */
  readonly team: string;
  readonly attributes: Readonly<Record<string, unknown>>;
}

/** A game as Nakama handed it over. */
export interface Game {
  readonly id: string;
  /** The server that it was meant for, if the hand-over says. */
  readonly instanceId: string | undefined;
  readonly queue: string | undefined;
  readonly revision: number;
  readonly gameMode: string;
  readonly mapGuid: string;
  readonly joinMode: string;
  readonly maxPlayers: number;
  /** The roster: only these may connect. */
  readonly players: readonly Player[];
  readonly teams: Readonly<Record<string, readonly string[]>>;
  readonly seed: number;
  readonly turnOrder: readonly string[];
  /** Lets this server call Nakama about this game. Keep it from players and logs. */
  readonly nakamaToken: string | undefined;
  /** The whole body, with any keys that this SDK does not know. */
  readonly handOver: Readonly<Record<string, unknown>>;
}

const Text = v.nullish(v.string(), "");
const UserIds = v.array(v.string());
const MatchId = v.pipe(v.string(), v.nonEmpty("must not be empty"));

const StartBody = v.looseObject({
  match_id: MatchId,
  instance_id: v.nullish(v.string()),
  queue: v.nullish(v.string()),
  revision: v.nullish(v.number(), 0),
  game_mode: Text,
  map_guid: Text,
  join_mode: Text,
  user_ids: v.nullish(UserIds, []),
  max_players: v.nullish(v.number()),
  players: v.nullish(
    v.array(
      v.object({ user_id: v.string(), team: Text, attributes: v.nullish(v.record(v.string(), v.unknown()), {}) }),
    ),
  ),
  teams: v.nullish(v.record(v.string(), UserIds), {}),
  seed: v.nullish(v.number(), 0),
  turn_order: v.nullish(UserIds),
  nakama_token: v.nullish(v.string()),
});

function toGame(body: v.InferOutput<typeof StartBody>): Game {
  const players =
    body.players?.map(({ user_id, team, attributes }) => ({ userId: user_id, team, attributes })) ??
    body.user_ids.map((userId) => ({ userId, team: "", attributes: {} }));
  return {
    id: body.match_id,
    instanceId: body.instance_id ?? undefined,
    queue: body.queue ?? undefined,
    revision: body.revision,
    gameMode: body.game_mode,
    mapGuid: body.map_guid,
    joinMode: body.join_mode || "free",
    maxPlayers: body.max_players ?? players.length,
    players,
    teams: body.teams,
    seed: body.seed,
    turnOrder: body.turn_order ?? players.map(({ userId }) => userId),
    nakamaToken: body.nakama_token ?? undefined,
    handOver: body,
  };
}

// A signature does not cover the path. So that neither request can be replayed as the other, a finish must have an
// `outcome`, and a start that has one must also name its server.
export const StartRequest = v.pipe(
  StartBody,
  v.check((body) => !("outcome" in body) || Boolean(body.instance_id), "this is a finish, not a start"),
  v.transform(toGame),
);

export const FinishRequest = v.object({ match_id: MatchId, outcome: v.pipe(v.string(), v.maxLength(1000)) });
