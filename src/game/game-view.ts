import * as v from "valibot";
import { ConnectionInfo } from "../fleet/instance.js";
import type { JsonObject } from "../util/json.js";
import { anyObject } from "../util/schema.js";
import { GAME_STATES, type Game } from "./game.js";
import { JOIN_MODES } from "./settings.js";

/** A game as one player sees it. */
export const GameView = v.object({
  game_id: v.string(),
  revision: v.number(),
  state: v.picklist(GAME_STATES),
  reason: v.optional(v.string()),
  message: v.optional(v.string()),
  outcome: v.optional(v.string()),
  /** As a sync server reported it. */
  result: v.optional(anyObject),
  queue: v.optional(v.string()),
  hosting: v.picklist(["fleet", "player", "none"]),
  game_mode: v.string(),
  map_guid: v.string(),
  join_mode: v.picklist(JOIN_MODES),
  players: v.array(v.object({ user_id: v.string(), team: v.string() })),
  max_players: v.number(),
  turn_order: v.array(v.string()),
  seed: v.number(),
  instance_id: v.optional(v.string()),
  connection_info: v.optional(ConnectionInfo),
  location: v.optional(v.string()),
  seat_token: v.optional(v.string()),
  /** With hosting "player". `term` rises with each election, and `descriptor` comes once that host has published. */
  host: v.optional(v.object({ user_id: v.string(), term: v.number(), descriptor: v.optional(v.string()) })),
});
export type GameView = v.InferOutput<typeof GameView>;

export type Viewer = (userId: string) => GameView;

/** A game as the studio's own code sees it. `metadata` is what was given to `create`. */
export interface GameReport extends GameView {
  origin: Game["origin"];
  metadata: JsonObject;
}
