import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../src/util/errors.js";
import type { Log } from "./log.js";
import { OdinError } from "./odin.js";

const FIRST_WAIT_MS = 200;
const LONGEST_WAIT_MS = 15_000;
/** A server that waits is out of the fleet, so a wild Retry-After is not obeyed to the letter. */
const LONGEST_RETRY_AFTER_MS = 300_000;

export interface RetryOptions {
  readonly signal: AbortSignal;
  readonly log: Log;
  /** Throw on a wrong token or id, rather than wait for it to be put right. */
  readonly giveUpOnMistake: boolean;
}

/** Repeats a call to ODIN until it works. Once `signal` aborts, it throws the last failure. */
export async function retry<T>(attempt: () => Promise<T>, { signal, log, giveUpOnMistake }: RetryOptions): Promise<T> {
  let logged = "";
  for (let failures = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      const known = error instanceof OdinError ? error : new OdinError(messageOf(error));
      if (signal.aborted || (giveUpOnMistake && known.isMistake)) throw known;
      if (known.message !== logged) log.warn(`${known.message} Trying again.`);
      logged = known.message;
      // The random share keeps a whole fleet from coming back at the same moment.
      const backOff = Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
      const wait = Math.max(backOff, Math.min(known.retryAfterMs, LONGEST_RETRY_AFTER_MS));
      await sleep(wait, undefined, { signal }).catch(() => Promise.reject(known));
    }
  }
}
