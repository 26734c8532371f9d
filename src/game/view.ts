import type { NotificationKind } from "../runtime/sockets.js";
import type { Saved } from "../runtime/storage/collection.js";
import { SECOND } from "../util/time.js";
import type { GameContext } from "./context.js";
import { GAME_REASONS, type Game, type Seat, seatOf } from "./game.js";
import type { GameView, Viewer } from "./game-view.js";

export const GAME_NOTIFICATION: NotificationKind = { code: 7101, subject: "odin_game" };

/** The game with no seat token and no descriptor, as admins see it. It is plain: no field is `undefined`. */
export function sharedView(game: Saved<Game>): GameView {
  const { reason, outcome, queue, server, host, claim, setup } = game;
  const view: GameView = {
    game_id: game.game_id,
    revision: game.revision,
    state: game.state,
    hosting: game.hosting,
    game_mode: setup.game_mode,
    map_guid: setup.map_guid,
    join_mode: setup.join_mode,
    players: game.players.map(({ user_id, team }) => ({ user_id, team })),
    max_players: game.max_players,
    turn_order: game.turn_order,
    seed: game.seed,
  };
  if (reason) Object.assign(view, { reason, message: GAME_REASONS[reason] });
  if (outcome !== undefined) view.outcome = outcome;
  if (game.result) view.result = game.result;
  if (queue !== undefined) view.queue = queue;
  if (server) view.location = server.location;
  if (server && claim) view.instance_id = claim.server_id;
  if (server && game.state === "ACTIVE") view.connection_info = server.connection_info;
  if (host) view.host = { user_id: host.user_id, term: host.term };
  return view;
}

/** Gives each player's view, working each out once, and only if asked. Only a seated player learns how to connect. */
export function viewerOf(env: GameContext, game: Saved<Game>): Viewer {
  let shared: GameView | undefined;
  const views = new Map<string, GameView>();
  return (userId) => {
    shared ??= sharedView(game);
    const { host, connection_info } = shared;
    const descriptor = game.host?.descriptor;
    if (!connection_info && descriptor === undefined) return shared;
    const known = views.get(userId);
    if (known) return known;
    const view = { ...shared };
    const seat = seatOf(game, userId);
    if (!seat) delete view.connection_info;
    else if (host) view.host = { ...host, descriptor };
    else view.seat_token = seatToken(env, game, seat);
    views.set(userId, view);
    return view;
  };
}

/** Never outlasts its seat, because a server may check it offline. */
export function seatToken(env: GameContext, game: Game, { user_id, team, until = Infinity }: Seat): string {
  const { signingKey, fleet } = env.settings;
  const exp = Math.ceil(Math.min(until, env.now() + fleet.seat_seconds * SECOND) / SECOND);
  return env.crypto.jwt(signingKey, {
    sub: user_id,
    game_id: game.game_id,
    instance_id: game.claim?.server_id ?? "",
    team,
    exp,
  });
}
