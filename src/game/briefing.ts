import * as v from "valibot";
import { callServer } from "../fleet/control.js";
import { patchAndRead } from "../fleet/evidence.js";
import { OdinError } from "../fleet/odin/errors.js";
import { isSuccess } from "../nakama/http.js";
import { type Conclusion, DONE, EXPENDABLE, type JobHandler, JobKind } from "../runtime/jobs/job.js";
import type { Saved } from "../runtime/storage/collection.js";
import type { JsonObject } from "../util/json.js";
import { anyObject } from "../util/schema.js";
import { backOff, type Millis, SECOND } from "../util/time.js";
import type { GameContext } from "./context.js";
import { type Game, games, UPDATE_REASONS } from "./game.js";

/** A game as its server sees it: in the hand-over, in each update, and in the replies to its RPCs. */
export const Briefing = v.object({
  match_id: v.string(),
  game_mode: v.string(),
  map_guid: v.string(),
  join_mode: v.string(),
  user_ids: v.array(v.string()),
  instance_id: v.string(),
  queue: v.optional(v.string()),
  /** A briefing with a higher one replaces a briefing with a lower one. */
  revision: v.number(),
  max_players: v.number(),
  players: v.array(v.object({ user_id: v.string(), team: v.string(), attributes: anyObject })),
  teams: v.record(v.string(), v.array(v.string())),
  seed: v.number(),
  turn_order: v.array(v.string()),
  metadata: anyObject,
  /** Of the backfill request that is open now. */
  backfill_ticket_id: v.optional(v.string()),
  last_update: v.optional(v.object({ reason: v.picklist(UPDATE_REASONS), backfill_ticket_id: v.optional(v.string()) })),
});
export type Briefing = v.InferOutput<typeof Briefing>;

export function briefingOf(game: Game): Briefing {
  const teams = new Map<string, string[]>();
  game.players.forEach(({ user_id, team }) => void (teams.get(team)?.push(user_id) ?? teams.set(team, [user_id])));
  return {
    match_id: game.game_id,
    ...game.setup,
    user_ids: game.players.map((seat) => seat.user_id),
    instance_id: game.claim?.server_id ?? "",
    queue: game.queue,
    revision: game.roster_revision,
    max_players: game.max_players,
    players: game.players.map(({ user_id, team, attributes }) => ({ user_id, team, attributes })),
    teams: Object.fromEntries(teams),
    seed: game.seed,
    turn_order: game.turn_order,
    metadata: game.metadata,
    backfill_ticket_id: game.backfill?.ticket_id,
    last_update: game.last_update,
  };
}

/** For a server with no control port. One string, since ODIN does not say how it merges nested objects. */
export function briefingMetadata(game: Game): JsonObject {
  const { revision, queue, max_players, teams, seed, turn_order, metadata, match_id } = briefingOf(game);
  const briefing = { match_id, revision, queue, max_players, teams, seed, turn_order, metadata, ...game.setup };
  return { match_json: JSON.stringify(briefing) };
}

export const sendRoster = new JobKind<{ game_id: string; roster_revision: number; tries: number }>(
  "send_roster",
  EXPENDABLE,
);
const LONGEST_WAIT: Millis = 15 * SECOND;

/**
 * Tells a server its new roster: on its control port, or in its metadata if it has no route for that. It keeps at it
 * for as long as the game has that roster.
 */
export function sendRosterHandler(env: GameContext): JobHandler {
  return sendRoster.handledBy((args): Conclusion => {
    const game = env.store.get(games, args.game_id);
    // A later change has its own job.
    if (game?.state !== "ACTIVE" || game.roster_revision !== args.roster_revision) return DONE;
    const delivery = deliver(env, game);
    if (delivery === "done") return DONE;
    return (tx) => {
      const latest = tx.get(games, args.game_id);
      if (latest?.state !== "ACTIVE") return;
      const { roster_revision } = latest;
      const tries = args.tries + 1;
      if (roster_revision === args.roster_revision) {
        if (delivery !== "written") sendRoster.post(env, tx, { ...args, tries }, backOff(tries, 250, LONGEST_WAIT));
      } else if (delivery !== "refused") {
        // Metadata keeps the last write, and this one may have landed on top of the newer roster.
        sendRoster.post(env, tx, { ...args, roster_revision, tries: 0 });
      }
    };
  });
}

function deliver(env: GameContext, game: Saved<Game>): "done" | "refused" | "written" | "maybe_written" {
  const { claim, server } = game;
  if (!claim || !server) return "done";
  const briefing = briefingOf(game);
  if (server.control_url !== undefined) {
    const reply = callServer(env, server.control_url, "/match/update", briefing);
    if (isSuccess(reply)) return "done";
    if (reply.status !== 404 && reply.status !== 405) return "refused";
    // The answer may have been slow, and the server may have its next game by now.
    if (env.store.get(games, game.game_id)?.state !== "ACTIVE") return "done";
  }
  const metadata = { user_ids: briefing.user_ids, ...(server.control_url === undefined && briefingMetadata(game)) };
  const found = patchAndRead(env, claim, metadata);
  if (!(found instanceof OdinError)) return "written";
  return found.status === 0 || found.status >= 500 ? "maybe_written" : "refused";
}
