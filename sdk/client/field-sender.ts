import { mayPass } from "./errors.js";
import type { Declarations, Fields, OwnFields } from "./member-fields.js";

/** Keeps a field that is set on every frame within the default allowance of 300 updates a minute. */
const GAP_MS = 250;

/** Sends the fields that are due, one call at a time, so that an older value never overtakes a newer. */
export class FieldSender {
  private line: Promise<unknown> = Promise.resolve();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private sentAt = Number.NEGATIVE_INFINITY;
  private isStopped = false;

  constructor(
    private readonly fields: Pick<OwnFields<Fields>, "hasDue" | "batch">,
    private readonly update: (attributes: Declarations) => Promise<void>,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** What cannot be sent for now stays due, for the next call of this. */
  sendSoon(): void {
    if (this.timer !== undefined || this.isStopped || !this.fields.hasDue) return;
    const send = async (): Promise<void> => {
      try {
        await this.sendNow();
        this.timer = undefined;
        this.sendSoon();
      } catch (error) {
        this.timer = undefined;
        if (!this.isStopped && !mayPass(error)) this.onError(error);
      }
    };
    this.timer = setTimeout(send, Math.max(0, this.sentAt + GAP_MS - performance.now()));
  }

  sendNow(): Promise<void> {
    const sent = this.line.then(() => this.send());
    this.line = sent.catch(() => undefined);
    return sent;
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }

  private async send(): Promise<void> {
    if (!this.fields.hasDue) return;
    const { attributes, settle } = this.fields.batch();
    this.sentAt = performance.now();
    try {
      await this.update(attributes);
      settle();
    } catch (error) {
      if (!mayPass(error)) settle();
      throw error;
    }
  }
}
