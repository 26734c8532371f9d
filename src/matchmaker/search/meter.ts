/** Counts work, in steps that each take a few microseconds in Nakama. The search never looks at a clock. */
export interface Meter {
  work: number;
  pauseAt: number;
}

/** Work that can be put down at each `yield` and taken up in a later tick. */
export type Task<T> = Generator<undefined, T, undefined>;

const STEPS_BETWEEN_PAUSES = 250;

export function createMeter(): Meter {
  return { work: 0, pauseAt: STEPS_BETWEEN_PAUSES };
}

/** Adds `steps`, and says whether it is time to offer a pause. */
export function due(meter: Meter, steps: number): boolean {
  meter.work += steps;
  if (meter.work < meter.pauseAt) return false;
  meter.pauseAt = meter.work + STEPS_BETWEEN_PAUSES;
  return true;
}
