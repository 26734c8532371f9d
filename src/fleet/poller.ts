import { FLEET_POLLER } from "../runtime/workers/names.js";
import { BACKGROUND_POOL, type Role, type Worker } from "../runtime/workers/worker.js";
import { type Millis, SECOND } from "../util/time.js";
import type { FleetContext } from "./context.js";
import { ListCopy } from "./list-copy.js";
import { OdinClient } from "./odin/client.js";
import { attempt, HeldBack, OdinError } from "./odin/errors.js";
import { betweenPages } from "./odin/page-gaps.js";
import { PagePace } from "./odin/page-pace.js";
import { splitPage } from "./odin/page-text.js";
import { readServer, type ServerPage } from "./odin/wire.js";
import { type Server, toServer } from "./server.js";
import { type FleetState, fleetState, STATE_KEY, STATE_PERIOD } from "./state.js";

const MOST_PAGES = 200;
/** A large fleet in which much changes is read less often, so that placing games comes first. */
const SHARE_OF_TIME = 0.05;
/** Ticks are never quite on time, and one that is a little early must not put a reading off by a whole tick. */
const EARLINESS: Millis = 20;
const LONGEST_REST: Millis = 5 * SECOND;
const LONGEST_BACK_OFF: Millis = 10 * SECOND;
/** Being told to wait is no error, until it keeps us from any page for this long. */
const QUIET_WAIT: Millis = 5 * SECOND;
/** A reading that gets no further for this long, beyond the wait that ODIN first asked for, starts again. */
const LONGEST_STALL: Millis = 60 * SECOND;

/** The worker that reads ODIN's list, page by page. */
export function fleetPollerRole(env: FleetContext): Role {
  return {
    name: FLEET_POLLER,
    pool: BACKGROUND_POOL,
    get ticksPerSecond(): number {
      return env.settings.fleet.refresh_seconds < 1 ? 10 : 4;
    },
    start: () => new FleetPoller(env),
  };
}

/** One page as last read. Most pages and most servers do not change, and then are not worked through again. */
interface SeenPage extends Pick<ServerPage, "lastPage"> {
  body: string;
  /** By their text. */
  servers: Map<string, Server | undefined>;
}

/** A reading that has to stop, for a limit on requests or a passing failure, goes on from the page that it lacks. */
interface Reading {
  started: Millis;
  pages: SeenPage[];
  /** Set while it is stopped by a failure. */
  stall?: { since: Millis; until: Millis; tries: number };
}

class FleetPoller implements Worker {
  private readonly copy: ListCopy;
  private pages: SeenPage[] = [];
  private reading: Reading | undefined;
  private readonly pace = new PagePace();
  /** Missing from the last reading, but perhaps only because its pages shifted. */
  private unsure = new Set<string>();
  private waited: Millis = 0;
  private state: FleetState;
  private stateWrittenAt: Millis = 0;
  private failures = 0;
  private nextRefresh: Millis = 0;

  constructor(private readonly env: FleetContext) {
    this.copy = new ListCopy(env, () => {
      this.pages = [];
    });
    const { refreshed_at = null, took } = env.store.get(fleetState, STATE_KEY) ?? {};
    this.state = { refreshed_at, took, error: null, unreadable: 0 };
  }

  tick(): void {
    const { env } = this;
    const started = env.now();
    if (started < this.nextRefresh || !this.mayReadPage()) return;
    this.copy.feed.catchUp(started);
    const period = env.settings.fleet.refresh_seconds * SECOND;
    if (!this.reading || started > (this.reading.stall?.until ?? Infinity)) this.reading = { started, pages: [] };
    // Its age counts from its first page, however long that was refused.
    if (this.reading.pages.length === 0) this.reading.started = started;
    const { reading } = this;
    this.waited = 0;
    const isWhole = attempt(() => this.readPages(reading));
    if (isWhole instanceof OdinError) this.nextRefresh = env.now() + this.waitAfter(isWhole, reading, period);
    if (isWhole !== true) return;
    this.reading = undefined;
    this.refresh(reading);
    if (this.failures > 0) env.log.info("ODIN's server list can be read again.");
    this.failures = 0;
    const worked = env.now() - started - this.waited;
    this.nextRefresh = Math.max(
      reading.started + period - EARLINESS,
      started + Math.min(LONGEST_REST, worked / SHARE_OF_TIME),
    );
  }

  /** A list of one page needs no pace but `refresh_seconds`. */
  private mayReadPage(): boolean {
    const isLong = this.pages.length > 1 || (this.reading?.pages.length ?? 0) > 0;
    return !isLong || this.env.now() + EARLINESS >= this.pace.nextAt;
  }

  /** Says whether the reading is whole. */
  private readPages(reading: Reading): boolean {
    const { pages } = reading;
    do {
      const asked = this.env.now();
      pages.push(this.readPage(pages.length + 1));
      if (reading.stall) OdinClient.forRefresh(this.env).reserveForList(0);
      reading.stall = undefined;
      this.pace.noteRead(asked);
      // The error stands until the reading is whole, but the back-off starts again.
      this.failures = Math.min(this.failures, 1);
      if (pages.length >= Math.min(pages.at(-1)?.lastPage ?? 1, MOST_PAGES)) return true;
    } while (this.mayReadPage());
    return false;
  }

  private waitAfter(failure: OdinError, reading: Reading, period: Millis): Millis {
    const { env } = this;
    const { retryAfter, isTransient, status, message } = failure;
    if (failure instanceof HeldBack) return retryAfter;
    const now = env.now();
    reading.stall ??= { since: now, until: now + retryAfter + LONGEST_STALL, tries: 0 };
    const tries = ++reading.stall.tries;
    if (!isTransient) this.reading = undefined;
    const isPassing = status === 429 || (isTransient && tries === 1 && reading.pages.length > 0);
    if (!isPassing || this.failures > 0 || now + retryAfter - reading.stall.since >= QUIET_WAIT) {
      if (++this.failures === 1) env.log.error(`ODIN's server list cannot be read: ${message}`);
      this.saveState({ ...this.state, error: message });
    }
    if (status === 429) this.pace.noteRefusal(now);
    // Jobs that wait out the same pause would win every turn, and a stale list makes more of them. The turns
    // alternate, in case it is only the list that ODIN refuses.
    const isOurTurn = status === 429 && tries % 2 === 0;
    if (isOurTurn) OdinClient.forRefresh(env).reserveForList(now + retryAfter + SECOND);
    if (isOurTurn || (isPassing && tries === 1)) return retryAfter;
    return Math.max(period, failure.delayAfter(this.failures + 1, LONGEST_BACK_OFF));
  }

  private refresh({ started, pages }: Reading): void {
    let { unreadable } = this.state;
    if (
      this.unsure.size > 0 ||
      pages.length !== this.pages.length ||
      pages.some((page, index) => page !== this.pages[index])
    ) {
      const entries = pages.flatMap((page) => [...page.servers.values()]);
      const listed = new Map(entries.flatMap((server) => (server ? [[server.id, server] as const] : [])));
      unreadable = entries.filter((server) => !server).length;
      this.copy.save(listed, this.findGone(listed, pages));
      this.pages = pages;
    }
    this.saveState({ refreshed_at: started, took: this.env.now() - started, error: null, unreadable });
  }

  /** A server that may have slid between two pages is gone only if the next reading lacks it too. */
  private findGone(listed: ReadonlyMap<string, Server>, pages: readonly SeenPage[]): string[] {
    const missing = [...this.copy.stored.keys()].filter((id) => !listed.has(id));
    const idsOf = ({ servers }: SeenPage): number[] => [...servers.values()].flatMap((it) => (it ? Number(it.id) : []));
    const mayHaveSlid = betweenPages(missing.length > 0 ? pages.map(idsOf) : []);
    this.unsure = new Set(missing.filter((id) => !this.unsure.has(id) && mayHaveSlid(Number(id))));
    return missing.filter((id) => !this.unsure.has(id));
  }

  private readPage(number: number): SeenPage {
    const before = this.pages[number - 1];
    const asked = this.env.now();
    return OdinClient.forRefresh(this.env).readList(number, {}, (body) => {
      this.waited += this.env.now() - asked;
      return body === before?.body ? before : this.seenPage(body, before);
    });
  }

  private seenPage(body: string, before: SeenPage | undefined): SeenPage | undefined {
    const page = splitPage(body, (text) => before?.servers.has(text) === true);
    if (!page) return undefined;
    const servers = new Map<string, Server | undefined>();
    page.entries.forEach(({ text, value }) => {
      const known = before?.servers.get(text);
      const odin = known ? undefined : readServer(value);
      servers.set(text, known ?? (odin && toServer(this.env, odin)));
    });
    return { body, lastPage: page.lastPage, servers };
  }

  private saveState(state: FleetState): void {
    const now = this.env.now();
    const isNews = state.error !== this.state.error || state.unreadable !== this.state.unreadable;
    this.state = state;
    if (!isNews && now - this.stateWrittenAt < STATE_PERIOD) return;
    this.env.store.transact((tx) => tx.put(fleetState, STATE_KEY, state));
    this.stateWrittenAt = now;
  }
}
