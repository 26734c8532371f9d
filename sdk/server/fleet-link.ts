import { type HeartbeatOptions, Heartbeats } from "./heartbeats.js";
import type { Reporter } from "./reporter.js";
import type { Ender, Link, Session } from "./session.js";

export interface FleetLinkOptions extends Omit<HeartbeatOptions, "url" | "token"> {
  readonly reporter: Reporter;
  /** Used unless the hand-over names one. */
  readonly nakamaUrl: string | undefined;
  /** Games come through the metadata. */
  readonly isPolled: boolean;
}

/** Decides what ODIN and Nakama hear of each game. Writes to ODIN are few, since two that cross can lose keys. */
export function fleetLinks(options: FleetLinkOptions): (session: Session) => Link {
  const { reporter, isPolled, log } = options;
  let latest: Session | undefined;
  let hasExplained = false;

  const heartbeatsFor = (session: Session): Heartbeats | undefined => {
    const { nakamaToken: token, nakamaUrl: url = options.nakamaUrl } = session.game;
    if (token && url) return new Heartbeats(session, { ...options, url, token });
    const cause = token
      ? "set NAKAMA_URL here, or fleet.nakama_url in odin.json"
      : "the game came with no nakama_token";
    if (!hasExplained) log.info(`No heartbeats are sent, so Nakama does not know who is connected: ${cause}.`);
    hasExplained = true;
    return undefined;
  };

  return (session) => {
    const { game } = session;
    latest = session;
    const hasMarked = !isPolled || reporter.isBusy;
    if (hasMarked) reporter.occupied(game);
    const heartbeats = heartbeatsFor(session);

    const ended = async (outcome: string, by: Ender): Promise<void> => {
      // Even with no heartbeats this waits a step, in which the metadata's next game starts.
      await heartbeats?.finish(by === "server" ? outcome : undefined);
      if (latest !== session) return;
      if (by !== "metadata") reporter.idle(game.id, { last_outcome: outcome });
      // Our `occupied` may land after Nakama's `idle`, and would then keep the server out of use for good.
      else if (hasMarked) reporter.idleUnlessShown(game.id, { last_outcome: outcome });
    };
    if (!heartbeats) {
      // Where the roster comes through the metadata, a count could wipe it out.
      return { presenceChanged: () => isPolled || reporter.playerCount(game.sockets.size), ended };
    }
    return {
      presenceChanged: () => void heartbeats.beat(),
      refresh: () => heartbeats.beat(),
      backfill: (stop) => heartbeats.backfill(stop),
      ended,
    };
  };
}
