import { own } from "../../util/json.js";

/** What a filter can see of a lobby. */
export interface Listing {
  readonly name: string;
  readonly state: string;
  readonly region: string;
  readonly tags: readonly string[];
  readonly max_players: number;
  readonly player_count: number;
  readonly available_slots: number;
  readonly attributes: Readonly<Record<string, string | number>>;
}

type FieldReader = (lobby: Listing) => unknown;

export const FIELDS: Readonly<Record<string, FieldReader>> = {
  region: (lobby) => lobby.region || (lobby.attributes.region ?? ""),
  tags: (lobby) => lobby.tags,
  max_players: (lobby) => lobby.max_players,
  player_count: (lobby) => lobby.player_count,
  available_slots: (lobby) => lobby.available_slots,
  lobby_name: (lobby) => lobby.name,
  lobby_state: (lobby) => lobby.state,
};

/** Any name that is no field is an attribute. It may read something inherited, which no comparison accepts. */
export function readerOf(name: string): FieldReader {
  return own(FIELDS, name) ?? ((lobby) => lobby.attributes[name]);
}
