import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { callRpc } from "../../sandbox/bot.js";
import { LOOPBACK } from "../../sandbox/nakama/host.js";
import type { Site } from "./site.js";

const CITIES = ["limburg", "london", "newark", "singapore"];
/** Only shown in ODIN's list. Nothing listens there. */
const FIRST_PORT = 20_000;
const RETRY_MS = 2000;

/** Sync servers with no game in them: each calls when it is told to, and at once when it has news. */
export class SyncFleet {
  calls = 0;
  private readonly finishing = new Set<string>();
  private readonly news = new EventEmitter().setMaxListeners(0);
  private isOpen = true;

  private constructor(private readonly site: Site) {}

  /** The servers are spread over four cities. */
  static async use<Result>(site: Site, count: number, work: (fleet: SyncFleet) => Promise<Result>): Promise<Result> {
    const fleet = new SyncFleet(site);
    const { token } = await site.admin("odin_fleet_token", { name: "bench" });
    for (let index = 0; index < count; index++) {
      const location = { city: CITIES[index % CITIES.length] ?? "", country: "xx", continent: "earth" };
      const publishedPort = FIRST_PORT + index;
      await site.odin.addServer({ program: null, location, ports: [{ name: "game_port", publishedPort }] });
      void fleet.run(`Bearer ${token}`, `${LOOPBACK}:${publishedPort}`, (RETRY_MS * index) / count);
    }
    try {
      // Nakama closes a connection that was opened and not used for 10 s, as some of these many are.
      await site.until(async () => (await site.idleServers().catch(() => 0)) === count, 1000);
      return await work(fleet);
    } finally {
      fleet.isOpen = false;
    }
  }

  finishAll(): void {
    for (const gameId of this.news.eventNames()) this.finish(String(gameId));
  }

  finish(gameId: string): void {
    this.finishing.add(gameId);
    this.news.emit(gameId);
  }

  private async run(authorization: string, address: string, firstWait: number): Promise<void> {
    const boot_id = randomUUID();
    let running: string[] = [];
    for (await sleep(firstWait); this.isOpen; this.calls++) {
      const games = running.map((game_id) => ({ game_id, finish: this.finishing.has(game_id) ? {} : undefined }));
      const request = { boot_id, address, games };
      const reply = await callRpc(this.site.host, authorization, "odin_server_sync", request).catch(() => undefined);
      const before = running;
      running = reply?.games.map(({ match_id }) => match_id) ?? running;
      if (!running.some((id) => !before.includes(id) || (reply && this.finishing.has(id))))
        await this.wait(reply?.next_sync_ms ?? RETRY_MS, running);
    }
  }

  private wait(ms: number, gameIds: readonly string[]): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        for (const id of gameIds) this.news.off(id, end);
        resolve();
      };
      const timer = setTimeout(end, ms).unref();
      for (const id of gameIds) this.news.on(id, end);
    });
  }
}
