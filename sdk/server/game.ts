import * as v from "valibot";

export interface Player {
  readonly userId: string;
  /** Empty in a game without teams. */
  readonly team: string;
  readonly attributes: Readonly<Record<string, unknown>>;
}

/** A game as Nakama describes it. */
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
  /** What `odin_fleet_create` was given. */
  readonly metadata: Readonly<Record<string, unknown>>;
  /** Of the backfill request that was open at this revision. */
  readonly backfillTicketId: string | undefined;
  /** Why this revision was made. */
  readonly lastUpdate: { readonly reason: string; readonly backfillTicketId: string | undefined } | undefined;
  readonly nakamaUrl: string | undefined;
  readonly heartbeatSeconds: number;
  /** Lets this server call Nakama about this game. Keep it from players and logs. */
  readonly nakamaToken: string | undefined;
  /** The whole body of the hand-over, with any keys that this SDK does not know. */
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
  metadata: v.nullish(v.record(v.string(), v.unknown()), {}),
  backfill_ticket_id: v.nullish(v.string()),
  last_update: v.nullish(v.object({ reason: v.string(), backfill_ticket_id: v.nullish(v.string()) })),
  // Checked here because fetch would refuse such a header with an error that quotes it.
  nakama_token: v.nullish(v.pipe(v.string(), v.regex(/^[!-~]*$/, "must be printable ASCII"))),
  nakama_url: v.nullish(v.string()),
  heartbeat_seconds: v.nullish(v.pipe(v.number(), v.minValue(0.01), v.maxValue(3600)), 5),
});

function toGame(body: v.InferOutput<typeof StartBody>): Game {
  const teamOf = new Map(Object.entries(body.teams).flatMap(([team, ids]) => ids.map((id) => [id, team] as const)));
  const update = body.last_update;
  const players =
    body.players?.map(({ user_id, team, attributes }) => ({ userId: user_id, team, attributes })) ??
    body.user_ids.map((userId) => ({ userId, team: teamOf.get(userId) ?? "", attributes: {} }));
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
    teams: teamOf.size > 0 ? body.teams : teamsOf(players),
    seed: body.seed,
    turnOrder: body.turn_order ?? players.map(({ userId }) => userId),
    metadata: body.metadata,
    backfillTicketId: body.backfill_ticket_id ?? undefined,
    lastUpdate: update
      ? { reason: update.reason, backfillTicketId: update.backfill_ticket_id ?? undefined }
      : undefined,
    nakamaUrl: body.nakama_url || undefined,
    heartbeatSeconds: body.heartbeat_seconds,
    nakamaToken: body.nakama_token || undefined,
    handOver: body,
  };
}

function teamsOf(players: readonly Player[]): Record<string, string[]> {
  const teams = new Map<string, string[]>();
  for (const { userId, team } of players) if (team) teams.set(team, [...(teams.get(team) ?? []), userId]);
  return Object.fromEntries(teams);
}

/** A game in an update, in a reply from Nakama, in the metadata, or from a parent process. */
export const Briefing = v.pipe(StartBody, v.transform(toGame));

// A signature does not cover the path. So that neither request can be replayed as the other, a finish must have an
// `outcome`, and a start that has one must also name its server.
export const StartRequest = v.pipe(
  StartBody,
  v.check((body) => !("outcome" in body) || Boolean(body.instance_id), "this is a finish, not a start"),
  v.transform(toGame),
);

export const FinishRequest = v.object({ match_id: MatchId, outcome: v.pipe(v.string(), v.maxLength(1000)) });
