import type { JsonObject } from "../../../src/util/json.js";
import type { Reply } from "./network.js";
import type { Caller } from "./node.js";
import type { Machine } from "./odin.js";
import type { SyncKind } from "./sync-server.js";
import type { World } from "./world.js";

/**
 * - `guide`: the vendor's. It takes any game, also a second one, and any `match_id` finishes its game.
 * - `replacing`: the same, but each of its writes replaces the whole metadata.
 * - `sdk`: like ours. It refuses a second game, reports a `boot_id`, heartbeats, and asks for backfill.
 * - `portless`: has no control port, and polls its metadata.
 */
export const SERVER_KINDS = ["guide", "replacing", "sdk", "portless"] as const;
export type ServerKind = (typeof SERVER_KINDS)[number] | SyncKind;

const IDLE = { instance_state: "idle", match_id: "", user_ids: [] };

interface HostedGame {
  id: string;
  userIds: string[];
}

/** One run of a game server's program. */
export class GameServer {
  game: HostedGame | undefined;
  hangsUntil = 0;
  refusesUntil = 0;
  private unsent: JsonObject | undefined;
  private readonly finished = new Set<string>();

  constructor(
    private readonly world: World,
    private readonly machine: Machine,
  ) {
    this.report({ ...IDLE, ...(machine.kind === "sdk" && { boot_id: world.random.uuid() }) });
    if (machine.kind === "portless") this.poll();
  }

  get gameIds(): string[] {
    return this.game ? [this.game.id] : [];
  }

  answer(route: string, body: JsonObject): Reply {
    const { clock, faults } = this.world;
    if (clock.now < this.hangsUntil) return "hang";
    // Some servers echo what they were sent.
    if (clock.now < this.refusesUntil) return { code: 500, body };
    const id = String(body.match_id);
    if (this.machine.kind === "sdk") return { code: this.answerAsSdk(route, id, body) };
    if (route === "/match/update") return { code: 404 };
    if (faults.isOdinDown) return { code: 502 };
    if (route === "/match/start") this.begin(id, body);
    else this.end();
    this.flush();
    return { code: 200 };
  }

  private answerAsSdk(route: string, id: string, body: JsonObject): number {
    if (route === "/match/start") {
      if (this.game?.id === id) return 200;
      if (this.game || this.finished.has(id)) return 409;
      const caller = JSON.parse(String(body.nakama_token).replace("server-token:", ""));
      this.beat(this.begin(id, body), caller, Number(body.heartbeat_seconds) * 1000);
      return 200;
    }
    if (!this.game) return 404;
    if (this.game.id !== id) return 409;
    if (route === "/match/finish") this.end();
    else this.game.userIds = Object(body.user_ids);
    return 200;
  }

  private begin(id: string, { user_ids }: JsonObject): HostedGame {
    const { random, referee, scenario } = this.world;
    referee.onGameTaken(this.machine, id);
    const game = { id, userIds: Object(user_ids) };
    this.game = game;
    if (this.machine.kind !== "portless") this.report({ instance_state: "occupied", match_id: id, user_ids });
    this.after(random.between(...scenario.gameTime), () => {
      if (this.machine.kind === "portless") this.readMetadata();
      if (this.game !== game) return;
      this.end();
      if (this.machine.kind === "portless") this.flush();
    });
    return game;
  }

  private end(): void {
    this.world.note(() => `server ${this.machine.id} ends game ${this.game?.id}`);
    if (this.game) this.finished.add(this.game.id);
    this.game = undefined;
    this.report({ ...IDLE, last_outcome: "draw" });
  }

  private beat(game: HostedGame, caller: Caller, period: number): void {
    const { random, nodes, scenario } = this.world;
    const call = (id: string, request = {}) => random.pick(nodes).rpc("server", caller, id, request);
    const sometimes = (probability: number) => !scenario.isScripted && random.chance(probability);
    this.after(period, () => {
      if (this.game !== game) return;
      const connected = game.userIds.filter(() => !sometimes(0.2));
      const left = game.userIds.filter((userId) => !connected.includes(userId) && sometimes(0.3));
      const { value, error = "" } = call("odin_server_heartbeat", { connected, left });
      if (sometimes(0.15)) call("odin_server_backfill", { stop: sometimes(0.2) });
      if (this.game !== game) return;
      if (value) game.userIds = value.game.user_ids;
      if (/^(not_found|permission_denied)/.test(error) || ["ENDED", "FAILED"].includes(value?.state)) this.end();
      else if (sometimes(0.1)) {
        this.end();
        call("odin_server_finish", { outcome: "draw" });
      } else this.beat(game, caller, period);
    });
  }

  private poll(): void {
    this.after(500, () => {
      this.readMetadata();
      this.poll();
    });
  }

  private readMetadata(): void {
    const { metadata } = this.machine;
    if (this.unsent || this.world.faults.isOdinDown) return;
    if (metadata.instance_state !== "occupied") this.game = undefined;
    else if (metadata.match_id !== this.game?.id) this.begin(String(metadata.match_id), metadata);
  }

  /** Writes land in order, and are repeated until they do. */
  private report(patch: JsonObject): void {
    this.unsent = { ...this.unsent, ...patch };
    const send = () => {
      this.flush();
      if (this.unsent) this.after(500, send);
    };
    this.after(this.world.random.between(5, 300), send);
  }

  private flush(): void {
    const { machine, unsent, world } = this;
    if (!unsent || world.faults.isOdinDown) return;
    world.note(() => `server ${machine.id} reports ${unsent.instance_state}`);
    machine.write({ ...(machine.kind !== "replacing" && machine.metadata), ...unsent });
    this.unsent = undefined;
  }

  /** A timer that dies with the program, and waits while it hangs. */
  private after(delay: number, run: () => void): void {
    const { clock } = this.world;
    clock.after(delay, () => {
      if (this.machine.program !== this) return;
      if (clock.now < this.hangsUntil) this.after(this.hangsUntil - clock.now, run);
      else run();
    });
  }
}
