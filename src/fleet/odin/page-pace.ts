import { type Millis, SECOND } from "../../util/time.js";

const FIRST_GAP: Millis = 500;
const LONGEST_GAP: Millis = 2 * SECOND;
const SHORTEST_GAP: Millis = 200;
/** The gap halves after this long with no 429. */
const CALM: Millis = 30 * SECOND;

/**
 * Spaces the pages of a long list once ODIN has answered 429. A 429 pauses hand-overs too, so a list that was read at
 * full speed again and again would leave them no turn.
 */
export class PagePace {
  private gap: Millis = 0;
  private changedAt: Millis = 0;
  private readAt: Millis = 0;

  /** When the next page may be asked for. */
  get nextAt(): Millis {
    return this.readAt + this.gap;
  }

  noteRead(now: Millis): void {
    this.readAt = now;
    if (now - this.changedAt < CALM) return;
    this.gap = this.gap / 2 < SHORTEST_GAP ? 0 : this.gap / 2;
    this.changedAt = now;
  }

  /** Refusals with no page between them count once. */
  noteRefusal(now: Millis): void {
    if (this.readAt >= this.changedAt) this.gap = Math.min(LONGEST_GAP, Math.max(FIRST_GAP, 2 * this.gap));
    this.changedAt = now;
  }
}
