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
  const written: JsonObject = {};
  const standIns: Record<string, string> = {};
  let note = ";";
  KEYS.forEach((key) => {
    const value = metadata[key];
    const isChosen = setup[key] !== DEFAULTS[key];
    if (isBlank(value) || !isLabel(queues, metadata, key)) written[key] = setup[key];
    else if (!isChosen) {
      if (typeof value === "string" && key !== "join_mode") standIns[key] = value;
    } else if (server?.control_url === undefined && valuesAskedFor(queues, key).length === 0) {
      // With no control port, this is where the server reads its game.
      written[key] = setup[key];
    }
    // A value that is only sent may be written by the server.
    if (key in written || (isChosen && setup[key] !== value)) note += noteOf(key, setup[key]);
  });
  written[WRITTEN] = note;
  return { written, standIns };
}

function isLabel(queues: FleetSettings["queues"], metadata: JsonObject, key: string): boolean {
  const note = metadata[WRITTEN];
  if (valuesAskedFor(queues, key).includes(metadata[key])) return true;
  // A hand-over of an earlier release left these two, and no note.
  return typeof note === "string"
    ? !note.includes(`;${noteOf(key, metadata[key])}`)
    : !("claim_id" in metadata && "user_ids" in metadata);
}

function valuesAskedFor(queues: FleetSettings["queues"], key: string): unknown[] {
  const terms = [...queues.values()].flatMap(({ servers }) => servers?.terms ?? []);
  return terms.flatMap(({ path, value }) => (path[0] === key ? [value] : []));
}

function noteOf(key: string, value: unknown): string {
  return `${key}=${String(value).trim()};`;
}
