import { EventEmitter } from "node:events";
import { expect, it } from "vitest";
import { OdinError } from "./errors.js";
import { findGame } from "./search.js";

it("goes on when a stock ticket's first news overtakes the answer that it is not stored yet", async () => {
  const news = new EventEmitter();
  const game = { game_id: "g" };
  const connection = {
    pollMs: 600_000,
    socket: { addMatchmaker: async () => ({ ticket: "t" }), removeMatchmaker: async () => {} },
    requireOpen() {},
    on(name, listener) {
      news.on(name, listener);
      return () => news.off(name, listener);
    },
    async call() {
      news.emit("ticket", { ticket_id: "t", revision: 2, status: "SEARCHING" });
      setImmediate(() => news.emit("ticket", { ticket_id: "t", revision: 4, status: "COMPLETED", game }));
      throw new OdinError("not_found", "there is no such ticket.");
    },
  };
  expect(await findGame(connection, { queue: "duel", route: "stock" }, { onGame() {} })).toBe(game);
});
