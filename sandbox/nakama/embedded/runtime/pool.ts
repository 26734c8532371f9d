import type { Invocation, Outcome } from "../vm/calls.js";
import type { VmThread } from "./vm-thread.js";

/** Nakama starts with 16, but a thread costs far more than a goja VM. */
const FIRST_VMS = 3;
const MOST_VMS = 32;
/** When no VM has come free for this long, they are blocked rather than busy, and more will help. */
const BLOCKED_AFTER_MS = 25;
const ADDED_AT_ONCE = 4;

/** The VMs that run RPCs and hooks. They take turns, so state left in a global is soon missed. */
export class Pool {
  readonly #idle: VmThread[] = [];
  readonly #waiting: ((vm: VmThread) => void)[] = [];
  #size = 0;
  #growth: NodeJS.Timeout | undefined;
  #growing = false;

  constructor(private readonly loadVm: () => Promise<VmThread>) {}

  start(): Promise<void> {
    return this.#add(FIRST_VMS);
  }

  async invoke(invocation: Invocation): Promise<Outcome> {
    const vm =
      this.#idle.shift() ??
      (await new Promise<VmThread>((resolve) => {
        this.#waiting.push(resolve);
        this.#growIfBlocked();
      }));
    try {
      return await vm.run("invoke", invocation);
    } finally {
      this.#release(vm);
    }
  }

  #release(vm: VmThread): void {
    this.#growth?.refresh();
    const next = this.#waiting.shift();
    if (next) next(vm);
    else this.#idle.push(vm);
  }

  async #add(count: number): Promise<void> {
    this.#size += count;
    await Promise.all(Array.from({ length: count }, async () => this.#release(await this.loadVm())));
  }

  #growIfBlocked(): void {
    if (this.#growing || this.#waiting.length === 0 || this.#size === MOST_VMS) return;
    this.#growing = true;
    this.#growth = setTimeout(async () => {
      this.#growth = undefined;
      await this.#add(Math.min(this.#waiting.length, ADDED_AT_ONCE, MOST_VMS - this.#size));
      this.#growing = false;
      this.#growIfBlocked();
    }, BLOCKED_AFTER_MS);
  }
}
