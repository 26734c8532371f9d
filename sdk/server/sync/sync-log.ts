import type { Log } from "../log.js";
import type { NakamaError } from "../nakama.js";

const BAD_TOKEN =
  "Nakama does not accept ODIN_SERVER_TOKEN: it is cut short, from another Nakama, or older than this one's " +
  "session.encryption_key. `nakama-odin token NAME` makes one.";

/** Logs each change in how the syncs fare, and not each call. */
export class SyncLog {
  private instanceId: string | undefined;
  private failingSince: number | undefined;
  private lastLine = "";

  constructor(
    private readonly log: Log,
    private readonly patienceMs: number,
  ) {}

  answered(instanceId: string): void {
    if (instanceId !== this.instanceId) this.log.info(`Nakama knows this server as ${instanceId}.`);
    else if (this.failingSince !== undefined) this.log.info("Nakama takes this server's calls again.");
    this.instanceId = instanceId;
    this.failingSince = undefined;
    this.lastLine = "";
  }

  /** A new server is not listed yet, and Nakama restarts. With no game at stake, that is a warning only if it lasts. */
  failed(failure: NakamaError, hasGames: boolean): void {
    this.failingSince ??= Date.now();
    const isSerious = hasGames || isMistake(failure) || Date.now() - this.failingSince >= this.patienceMs;
    const level = isSerious ? "warn" : "info";
    const cause = failure.status === 401 ? BAD_TOKEN : failure.message;
    const line = `A sync failed, and is tried again${hasGames ? " while the games go on" : ""}. ${cause}`;
    if (this.lastLine !== level + line) this.log[level](line);
    this.lastLine = level + line;
  }
}

/** Waiting will not mend it. */
function isMistake({ reason, status = 500 }: NakamaError): boolean {
  return reason === undefined
    ? status < 500 && status !== 429
    : ["permission_denied", "invalid_argument"].includes(reason);
}
