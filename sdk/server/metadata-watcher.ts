import * as v from "valibot";
import { isObject, type JsonObject, tryParseJson } from "../../src/util/json.js";
import { Briefing } from "./game.js";
import type { GameHost } from "./host.js";
import type { Log } from "./log.js";
import type { OwnServer } from "./odin.js";
import { Pulse } from "./pulse.js";
import { retry } from "./retry.js";

const LEAST_GAP_MS = 250;

export interface WatcherOptions {
  /** A GET, which may lag. A PATCH would not, but could undo a write of Nakama's that crosses it. */
  read(): Promise<OwnServer>;
  /** The record as it was before this process reported idle. */
  readonly atStart: OwnServer;
  readonly bootId: string;
  readonly periodMs: number;
  readonly log: Log;
  readonly signal: AbortSignal;
}

/** How a server with no control port learns of its games, their rosters, and that Nakama has ended one. */
export class MetadataWatcher {
  private readonly pulse: Pulse;
  private newest = 0;
  /** The claim under which the running game came. */
  private claim: string | undefined;
  private complaint = "";

  constructor(
    private readonly host: GameHost,
    private readonly options: WatcherOptions,
  ) {
    const { periodMs, signal } = options;
    this.pulse = new Pulse(() => this.poll(), { periodMs, gapMs: Math.min(periodMs, LEAST_GAP_MS), signal });
  }

  /** Reads now, and every period from then on. */
  look(): void {
    void this.pulse.now();
  }

  private async poll(): Promise<boolean> {
    const { read, log, signal } = this.options;
    const own = await retry(read, { signal, log, giveUpOnMistake: false }).catch(() => undefined);
    if (own && this.host.phase === "open" && !this.isStale(own)) this.follow(own.metadata);
    return own !== undefined;
  }

  private isStale({ metadata, updatedAt }: OwnServer): boolean {
    const { atStart, bootId } = this.options;
    const time = Date.parse(updatedAt);
    if (time < this.newest) return true;
    this.newest = time || this.newest;
    if (metadata.boot_id) return metadata.boot_id !== bootId;
    return metadata.match_id === atStart.metadata.match_id && metadata.claim_id === atStart.metadata.claim_id;
  }

  private follow(metadata: JsonObject): void {
    const { host } = this;
    const running = host.game?.id;
    const claim = typeof metadata.claim_id === "string" ? metadata.claim_id : undefined;
    if (metadata.instance_state !== "occupied" || !metadata.match_id) {
      // Under another claim, this `idle` is from before the game.
      if (running && metadata.instance_state === "idle" && claim === this.claim)
        host.finish(running, "cancelled", "metadata");
      return;
    }
    const parsed = v.safeParse(Briefing, briefingIn(metadata));
    if (!parsed.success) {
      this.complain(`${v.getDotPath(parsed.issues[0])}: ${parsed.issues[0].message}`);
      return;
    }
    const game = parsed.output;
    if (game.id !== running) {
      if (host.hasSeen(game.id, claim)) return;
      if (running) host.finish(running, "cancelled", "metadata");
    }
    this.claim = claim;
    host.start(game, claim);
    if (game.id === running) host.update(game);
  }

  private complain(cause: string): void {
    if (cause !== this.complaint) this.options.log.warn(`The game in the metadata cannot be read. ${cause}`);
    this.complaint = cause;
  }
}

/** `match_json` outlives its game, so it counts only if it names this one. */
function briefingIn({ match_id, game_mode, map_guid, join_mode, user_ids, match_json }: JsonObject): JsonObject {
  const more = typeof match_json === "string" ? tryParseJson(match_json) : undefined;
  const briefing = { match_id, game_mode, map_guid, join_mode, user_ids };
  return isObject(more) && more.match_id === match_id ? { ...briefing, ...more, instance_id: undefined } : briefing;
}
