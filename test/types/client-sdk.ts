import type { Game, OdinClient } from "../../sdk/client/index.js";

/** Never run. sdk/client/bundle.test.ts checks it with the types of a browser. */
export async function typesFollowTheTableAndTheFields(odin: OdinClient): Promise<void> {
  (await odin.findGame({ queue: "duel" })) satisfies Game;
  await odin.findGame({ queue: "duel", latencies: await odin.measureLatencies({ samples: 5 }) });
  // @ts-expect-error: there may be no game.
  (await odin.rpc("odin_game_get", {})).game satisfies Game;
  // @ts-expect-error: a ticket needs a queue.
  await odin.findGame({});
  // @ts-expect-error: only admins list players.
  await odin.findGame({ queue: "duel", players: [] });
  // @ts-expect-error: there is no such RPC.
  await odin.rpc("odin_nothing", {});
  // @ts-expect-error: a lobby needs a size.
  await odin.lobbies.create({});

  const lobby = await odin.lobbies.create({
    max_players: 4,
    fields: { ready: { value: false, sync: "always" }, name: { value: "Ada", sync: "creation" } },
  });
  lobby.set({ ready: true });
  lobby.on("joined", ({ fields }) => fields.name satisfies string | undefined);
  // @ts-expect-error: it is text.
  lobby.on("joined", ({ fields }) => fields.name satisfies number | undefined);
  // @ts-expect-error: it is synced on creation only.
  lobby.set({ name: "Eve" });
  // @ts-expect-error: it is a boolean.
  lobby.set({ ready: 1 });
  // @ts-expect-error: it was not declared.
  lobby.set({ hat: "red" });
  // @ts-expect-error: there is no such event.
  lobby.on("join", () => undefined);
}
