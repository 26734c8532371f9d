import { HISTORY_MS, type Queue, type Sample, type Snapshot } from "../protocol.js";

/** Each queue's depth and wait over the last minutes. It is in memory, and starts empty. */
export class History {
  private queues: Snapshot["history"] = [];

  /** A queue that is no longer listed is forgotten. */
  record(time: number, queues: readonly Pick<Queue, "name" | "waiting_players" | "estimated_wait_seconds">[]): void {
    const before = new Map(this.queues.map(({ queue, samples }) => [queue, samples]));
    this.queues = queues.map(({ name, waiting_players, estimated_wait_seconds }) => {
      const kept = before.get(name)?.filter((sample) => sample.time > time - HISTORY_MS) ?? [];
      const sample: Sample = { time, players: waiting_players, wait_seconds: estimated_wait_seconds };
      return { queue: name, samples: [...kept, sample] };
    });
  }

  read(): Snapshot["history"] {
    return this.queues;
  }
}
