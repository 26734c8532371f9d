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

export const FIELD_NAMES = [
  "region",
  "tags",
  "max_players",
  "player_count",
  "available_slots",
  "lobby_name",
  "lobby_state",
] as const;

/** Any name that is no field is an attribute. It may read something inherited, which no comparison accepts. */
export function readerOf(name: string): (lobby: Listing) => unknown {
  switch (name) {
    case "region":
      return (lobby) => lobby.region || (lobby.attributes.region ?? "");
    case "max_players":
    case "player_count":
    case "available_slots":
      return (lobby) => lobby[name];
    case "lobby_name":
      return (lobby) => lobby.name;
    case "lobby_state":
      return (lobby) => lobby.state;
    default:
      return (lobby) => lobby.attributes[name];
  }
}
