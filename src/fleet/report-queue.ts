import type { JobDispatcher } from "../runtime/jobs/dispatcher.js";

/** Reports that no player waits for take at most this many job runners of each kind, however slow ODIN is. */
const MOST_UNDER_WAY = 12;

/** Jobs of one kind, at most one for each server, of which only a few run at once. */
export class ReportQueue {
  readonly waiting = new Set<string>();
  private readonly underWay = new Set<string>();

  constructor(
    private readonly jobs: JobDispatcher,
    private readonly kind: string,
  ) {}

  /** `argsOf` gives `undefined` for a server that needs no job by now. `onEnd` hears of each job that is over. */
  run(argsOf: (id: string) => object | undefined, onEnd?: (id: string) => void, most: number = MOST_UNDER_WAY): void {
    const { jobs, kind, waiting, underWay } = this;
    if (waiting.size + underWay.size === 0) return;
    for (const id of [...underWay]) if (!jobs.has(`${kind}-${id}`) && underWay.delete(id)) onEnd?.(id);
    for (const id of waiting) {
      if (underWay.size >= most) break;
      if (underWay.has(id)) continue;
      waiting.delete(id);
      const args = argsOf(id);
      if (!args) continue;
      underWay.add(id);
      jobs.offer(kind, `${kind}-${id}`, args);
    }
  }
}
