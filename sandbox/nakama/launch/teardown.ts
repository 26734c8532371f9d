/** Undoes a set-up in reverse order. Running it twice is harmless, and a failed step does not skip the others. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];
  #finished: Promise<void> | undefined;

  add(step: () => unknown): void {
    this.#steps.unshift(step);
  }

  run(): Promise<void> {
    this.#finished ??= this.#runSteps();
    return this.#finished;
  }

  async #runSteps(): Promise<void> {
    const errors: unknown[] = [];
    for (const step of this.#steps) {
      try {
        await step();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }
}

/** Runs a set-up, and undoes the part that was done if it fails. */
export async function withTeardown<T>(setUp: (teardown: Teardown) => Promise<T>): Promise<T> {
  const teardown = new Teardown();
  try {
    return await setUp(teardown);
  } catch (error) {
    await teardown.run();
    throw error;
  }
}
