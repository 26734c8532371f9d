import type { Connection } from "./connection.js";
import { isPassing } from "./errors.js";

/** Asks the RPCs on a timer and whenever the socket comes or goes, since a notification is only a hint. */
export class Poller {
  private timer: ReturnType<typeof setTimeout> | undefined;
  private stopListening: (() => void)[] = [];
  private isAsking = false;
  private mustAskAgain = false;

  /** An error that may pass is left to the next turn. `onError` gets any other. */
  constructor(
    private readonly connection: Connection,
    private readonly ask: () => Promise<unknown>,
    private readonly onError: (error: unknown) => void,
  ) {}

  get isRunning(): boolean {
    return this.stopListening.length > 0;
  }

  start(): void {
    if (this.isRunning || this.connection.isClosed) return;
    this.stopListening = [
      this.connection.on("link", () => this.askNow()),
      this.connection.on("close", () => this.stop()),
    ];
    this.schedule();
  }

  startNow(): void {
    this.start();
    this.askNow();
  }

  stop(): void {
    for (const stop of this.stopListening.splice(0)) stop();
    clearTimeout(this.timer);
  }

  /** One question is out at a time. An answer on its way may be older than the cause of this call, so another follows. */
  async askNow(): Promise<void> {
    this.mustAskAgain = true;
    if (this.isAsking) return;
    this.isAsking = true;
    while (this.mustAskAgain && !this.connection.isClosed) {
      this.mustAskAgain = false;
      await this.ask().catch((error) => {
        if (!isPassing(error) && !this.connection.isClosed) this.onError(error);
      });
    }
    this.isAsking = false;
    this.schedule();
  }

  private schedule(): void {
    clearTimeout(this.timer);
    // Spread, so that players who were cut off together do not ask together ever after.
    if (this.isRunning) this.timer = setTimeout(() => this.askNow(), this.connection.pollMs * (1 - Math.random() / 5));
  }
}
