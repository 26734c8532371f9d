/** Settles as `work` does, or resolves to `undefined` once `ms` have passed. The work itself goes on. */
export async function within<T>(ms: number, work: T | Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), ms);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** Runs one request, which is aborted after `ms` or with `signal`. */
export async function attemptFor<T>(
  ms: number,
  signal: AbortSignal,
  request: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  // Not AbortSignal.any, which on Node 20 keeps every attempt alive for as long as `signal` lives.
  const attempt = new AbortController();
  const abort = (): void => attempt.abort(new Error("no reply in time"));
  const timeout = setTimeout(abort, ms);
  signal.addEventListener("abort", abort);
  try {
    return await request(attempt.signal);
  } finally {
    clearTimeout(timeout);
    signal.removeEventListener("abort", abort);
  }
}
