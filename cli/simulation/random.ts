/** Seeded random numbers: the same seed gives the same tickets on every machine. */
export class Random {
  private counter: number;

  constructor(seed: number) {
    this.counter = Math.imul(seed, 0x2c1b3c6d);
  }

  /** From 0 up to 1. A counter, stirred by multiplying and shifting. */
  next(): number {
    this.counter = (this.counter + 0x9e3779b9) | 0;
    let bits = Math.imul(this.counter ^ (this.counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  /** A whole number from `least` to `most`. */
  between(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  normal(mean: number, deviation: number): number {
    return mean + deviation * Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next());
  }

  /** One of the keys, in proportion to their values. */
  pick<T>(weights: ReadonlyMap<T, number>): T {
    let left = this.next() * [...weights.values()].reduce((sum, weight) => sum + weight, 0);
    for (const [choice, weight] of weights) {
      left -= weight;
      if (left <= 0) return choice;
    }
    throw new RangeError("There is nothing to pick from.");
  }
}
