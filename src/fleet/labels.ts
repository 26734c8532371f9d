import type { JsonObject } from "../util/json.js";
import type { FleetSettings } from "./context.js";
import { isBlank } from "./odin/wire.js";
import type { Server } from "./server.js";

/**
 * A game's set-up goes into its server's metadata, under keys that a studio may also use to label its servers. We note
 * what we wrote, so any other value there is the studio's.
 */

type Setup = Readonly<Record<(typeof KEYS)[number], string>>;

const KEYS = ["game_mode", "map_guid", "join_mode"] as const;
const WRITTEN = "match_setup";
/** What a game has when nobody chose. */
const DEFAULTS: Setup = { game_mode: "", map_guid: "", join_mode: "free" };

/**
 * What to write of a set-up, and the labels that stand in for its defaults. A server like the vendor's copies its
 * game's set-up into its metadata, and would otherwise wipe them itself.
 */
export function sparingLabels(
  { queues }: FleetSettings,
  server: Server | undefined,
  setup: Setup,
): { written: JsonObject; standIns: Partial<Setup> } {
  const metadata = server?.instance.metadata ?? {};
  const before = metadata[WRITTEN];
  const written: JsonObject = {};
  const standIns: Record<string, string> = {};
  KEYS.forEach((key) => {
    const value = metadata[key];
    if (isBlank(value)) {
      written[key] = setup[key];
      return;
    }
    // A hand-over of an earlier release left these two, and no note.
    const isOurs =
      typeof before === "string"
        ? before.includes(noteOf(key, value))
        : "claim_id" in metadata && "user_ids" in metadata;
    const isAskedFor = [...queues.values()].some(({ servers }) => servers?.terms.some(({ path }) => path[0] === key));
    const isChosen = setup[key] !== DEFAULTS[key];
    // A server with no control port can only read a chosen value here.
    if (!isAskedFor && (isOurs || (isChosen && server?.control_url === undefined))) written[key] = setup[key];
    else if (!isChosen && typeof value === "string" && key !== "join_mode") standIns[key] = value;
  });
  written[WRITTEN] =
    `;${KEYS.map((key) => (key in written || setup[key] !== DEFAULTS[key] ? noteOf(key, setup[key]) : "")).join("")}`;
  return { written, standIns };
}

function noteOf(key: string, value: unknown): string {
  return `${key}=${String(value).trim()};`;
}
