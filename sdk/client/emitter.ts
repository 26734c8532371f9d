type Listeners<Events extends Record<keyof Events, unknown[]>> = {
  [Name in keyof Events]?: Set<(...args: Events[Name]) => unknown>;
};

/** Typed events. A listener that throws or rejects is reported, and keeps no other from hearing. */
export class Emitter<Events extends Record<keyof Events, unknown[]>> {
  private readonly listeners: Listeners<Events> = {};
  private count = 0;

  constructor(protected readonly report: (error: unknown) => void) {}

  /** Returns a function that removes the listener. */
  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => unknown): () => void {
    const listeners = this.listeners[name] ?? new Set();
    this.listeners[name] = listeners;
    const guarded = async (...args: Events[Name]): Promise<void> => {
      try {
        await listener(...args);
      } catch (error) {
        this.report(error);
      }
    };
    listeners.add(guarded);
    this.count++;
    this.listenersChanged();
    return () => {
      if (!listeners.delete(guarded)) return;
      this.count--;
      this.listenersChanged();
    };
  }

  protected get hasListeners(): boolean {
    return this.count > 0;
  }

  protected listenersChanged(): void {}

  protected emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    for (const listener of [...(this.listeners[name] ?? [])]) listener(...args);
  }
}
