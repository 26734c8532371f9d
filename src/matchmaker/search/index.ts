import type { RuleSet } from "../rules/index.js";
import type { Entry, Match, Pool, PoolOptions } from "./types.js";

export type * from "./types.js";

/** Fills teams in order of age. */
export function createPool(ruleSet: RuleSet, _options: PoolOptions = {}): Pool {
  const entries = new Map<string, Entry>();
  const fill = (game: Entry | undefined): Match | undefined => {
    const teams = ruleSet.teams.map((team) => ({
      ...team,
      size: game?.players.filter((player) => player.team === team.name).length ?? 0,
    }));
    let seats = game?.backfill?.openSeats ?? ruleSet.maxPlayers;
    const chosen: { id: string; team: string }[] = [];
    for (const { id, players, backfill } of [...entries.values()].sort((a, b) => a.startedAt - b.startedAt)) {
      const [team] = teams.filter((it) => it.size + players.length <= it.maxPlayers).sort((a, b) => a.size - b.size);
      if (backfill || !team || players.length > seats) continue;
      team.size += players.length;
      seats -= players.length;
      chosen.push({ id, team: team.name });
    }
    if (chosen.length === 0 || teams.some((team) => team.size < team.minPlayers)) return undefined;
    for (const { id } of game ? [game, ...chosen] : chosen) entries.delete(id);
    return game ? { entries: chosen, backfillId: game.id } : { entries: chosen };
  };
  let settled = true;
  return {
    get size() {
      return entries.size;
    },
    get settled() {
      return settled;
    },
    add(entry) {
      entries.set(entry.id, entry);
      settled = false;
    },
    remove: (id) => void entries.delete(id),
    search(_now, budget) {
      const matches: Match[] = [];
      const games = [...entries.values()].filter((entry) => entry.backfill);
      while (!settled && matches.length < (budget.maxMatches ?? Infinity)) {
        const game = games.pop();
        const match = fill(game);
        if (match) matches.push(match);
        else if (!game) settled = true;
      }
      return matches;
    },
    explain: () => undefined,
    rejections: () => [],
  };
}
