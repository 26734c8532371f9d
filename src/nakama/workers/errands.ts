import type { Millis } from "../../util/time.js";
import { ringBell } from "../bell.js";
import type { Ports } from "../ports.js";
import { type Collection, timedKey } from "../storage/collection.js";
import type { Transaction } from "../storage/transaction.js";

/** Slow work, such as HTTP, that a courier will do at least once. Its key starts with the time when it is due. */
export interface Errand {
  kind: string;
  args: object;
  /** How often it was taken and not concluded. */
  takes: number;
  taken_by?: { node: string; process: string };
}

export const errands: Collection<Errand> = { name: "odin_errands", format: 1 };
export const ERRAND_BELL = "errands";

/** Stores what came of an errand, in the transaction that removes it. To try again, it posts another. */
export type Conclusion = (tx: Transaction) => void;

/** For an errand that has nothing to store. */
export const DONE: Conclusion = () => {};

export interface ErrandHandler {
  readonly kind: string;
  run(args: object): Conclusion;
}

/** Ties the arguments that an errand is posted with to those that its handler gets. */
export class ErrandKind<Args extends object> {
  constructor(readonly name: string) {}

  post(ports: Ports, tx: Transaction, args: Args, delay: Millis = 0): void {
    putErrand(ports, tx, { kind: this.name, args, takes: 0 }, ports.now() + delay);
    tx.afterCommit(() => ringBell(ports.cache, ERRAND_BELL));
  }

  handledBy(run: (args: Args) => Conclusion): ErrandHandler {
    return { kind: this.name, run };
  }
}

export function putErrand({ crypto }: Ports, tx: Transaction, errand: Errand, due: Millis): string {
  const key = timedKey(due, crypto.uuid());
  tx.assumeAbsent(errands, key);
  tx.put(errands, key, errand);
  return key;
}
