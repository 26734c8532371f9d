export function nowSeconds(): number {
  return Math.floor(Date.now() / 1000);
}

/** A time as Nakama's API writes it. */
export function timestamp(seconds: number): string {
  return new Date(seconds * 1000).toISOString().replace(".000", "");
}
