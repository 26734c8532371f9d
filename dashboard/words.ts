import { GRPC_CODES } from "../src/util/errors.js";

/** Numbers, times and messages as the dashboard says them. */

const REASON = new RegExp(`^(${Object.keys(GRPC_CODES).join("|")}): `);

export function figure(count: number): string {
  return count.toLocaleString("en-US");
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${figure(count)} ${count === 1 ? one : many}`;
}

/** The two largest units: "8 s", "2 min 5 s", "3 h 20 min". */
export function duration(seconds: number): string {
  const whole = Math.max(0, Math.round(seconds));
  const pair = (large: string, rest: number, unit: string): string => (rest === 0 ? large : `${large} ${rest} ${unit}`);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return pair(`${Math.floor(whole / 60)} min`, whole % 60, "s");
  return pair(`${Math.floor(whole / 3600)} h`, Math.floor((whole % 3600) / 60), "min");
}

export function secondsSince(isoTime: string, now: number): number {
  return (now - Date.parse(isoTime)) / 1000;
}

/** One of the module's messages, without its leading reason and with a capital. `instance_state` keeps its case. */
export function sentence(text: string): string {
  return text.replace(REASON, "").replace(/^[a-z](?=[a-z]*[ ,])/, (first) => first.toUpperCase());
}

/** `set_aside` and `REQUIRES_ACCEPTANCE` as plain words. */
export function plainName(name: string): string {
  return name.toLowerCase().replaceAll("_", " ");
}
