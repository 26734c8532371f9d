import { OdinError } from "./errors.js";

/** Milliseconds by city, as a ticket's or a lobby member's `latencies` takes them. */
export type Latencies = Record<string, number>;

/** What measuring needs of an item of `odin_location_list`. */
export interface PingTarget {
  city: string;
  ping_urls: readonly string[];
}

export interface MeasureOptions {
  /** Requests to each location after the first, which opens the connection. Default: 3. */
  samples?: number;
  /** For the whole measurement. A location that has not answered by then is left out. Default: 2,000. */
  timeoutMs?: number;
  /** Rejects with the signal's reason. */
  signal?: AbortSignal;
}

const MOST_SAMPLES = 20;
const LONGEST_TIMEOUT_MS = 60_000;

/** Times HTTP requests to all locations at once, and gives the best round trip of each one that answers. */
export async function measureLatencies(
  locations: readonly PingTarget[],
  { samples = 3, timeoutMs = 2000, signal }: MeasureOptions = {},
): Promise<Latencies> {
  if (!(Number.isInteger(samples) && samples >= 1 && samples <= MOST_SAMPLES))
    throw new OdinError(
      "invalid_argument",
      `samples must be a whole number from 1 to ${MOST_SAMPLES}, not ${samples}.`,
    );
  if (!(timeoutMs >= 1 && timeoutMs <= LONGEST_TIMEOUT_MS))
    throw new OdinError("invalid_argument", `timeoutMs must be from 1 to ${LONGEST_TIMEOUT_MS}, not ${timeoutMs}.`);
  signal?.throwIfAborted();

  const requests = new AbortController();
  const stop = (): void => requests.abort();
  const timer = setTimeout(stop, timeoutMs);
  signal?.addEventListener("abort", stop);
  try {
    const measured = await Promise.all(
      locations.map(async ({ city, ping_urls }) => {
        const ms = await bestRoundTrip(ping_urls, samples, requests.signal);
        return ms === undefined ? [] : [[city, Math.round(ms)] as const];
      }),
    );
    signal?.throwIfAborted();
    return Object.fromEntries(measured.flat());
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", stop);
    // Ends the first requests to addresses that never answered.
    stop();
  }
}

/** All addresses get a first request, so that a dead one costs no time. The first to answer gets the rest. */
async function bestRoundTrip(
  urls: readonly string[],
  samples: number,
  signal: AbortSignal,
): Promise<number | undefined> {
  const first = await Promise.any(urls.map(async (url) => ({ url, ms: await roundTrip(url, signal) }))).catch(
    () => undefined,
  );
  if (!first) return undefined;
  // The first includes DNS and handshakes, so it is the best only if there was no time for another.
  let best = first.ms;
  for (let count = 0; count < samples && !signal.aborted; count++)
    best = Math.min(best, await roundTrip(first.url, signal).catch(() => Infinity));
  return best;
}

async function roundTrip(url: string, signal: AbortSignal): Promise<number> {
  // No header of ours, which would cost a CORS preflight. A redirect would count two round trips as one.
  const request = { signal, cache: "no-store", credentials: "omit", redirect: "error" } as const;
  const started = performance.now();
  const response = await fetch(url, request);
  const ms = performance.now() - started;
  // A connection is used again only once its body has been read.
  await response.arrayBuffer();
  // An error may come from a proxy or a captive portal that is much nearer.
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  return ms;
}
