import type { SyncServer } from "./sync-server.js";
import type { World } from "./world.js";

/** Calls that no well-behaved server makes. The referee judges them as it does any other. */

/** A call of an earlier run of a server arrives now. */
export function sendStaleCall({ random, odin }: World): void {
  const over = odin.syncRuns.filter((run) => run.machine.program !== run).slice(-3);
  const run = over.length > 0 ? random.pick(over) : undefined;
  if (run?.lastRequest) run.send(run.lastRequest);
}

/** A result that was sent before comes again, with another outcome. */
export function sendResultAgain({ referee }: World, server: SyncServer): void {
  const { lastFinish } = server;
  const isOver = (id: string) => referee.ledger.games.get(id)?.state === "ENDED";
  const games = lastFinish?.games?.map((game) =>
    game.finish && isOver(game.game_id) ? { ...game, finish: { outcome: "again", result: { data: "again" } } } : game,
  );
  if (lastFinish) server.send({ ...lastFinish, games });
}

/** Whoever has broken into `source` tries its `boot_id` on the games of `victim`. */
export function useStolenBootId(world: World, source: SyncServer, victim: SyncServer): void {
  const { random, referee, tokens, players } = world;
  const games = victim.gameIds.map((game_id) => ({ game_id, finish: { outcome: "stolen" } }));
  const way = random.pick(["own_address", "other_address", "no_token"] as const);
  if (way === "no_token" || source === victim) {
    const player = { userId: random.pick([...players.keys()]), vars: tokens.current.vars };
    victim.send({ ...victim.request, games }, random.pick([player, ...tokens.revoked]));
  } else if (way === "own_address") {
    // A game whose offer was withdrawn from the victim may be the source's own by now.
    const others = games.filter(({ game_id }) => referee.ledger.games.get(game_id)?.state === "ACTIVE");
    const foreign = others.filter(({ game_id }) => !referee.taken.has(`${source.machine.id} ${game_id}`));
    source.send({ ...source.request, games: [...(source.request.games ?? []), ...foreign] });
  } else if (referee.syncs.isCalling(victim)) source.send({ ...source.request, address: victim.address, games });
}
