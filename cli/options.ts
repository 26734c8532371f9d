import { InvalidArgumentError } from "commander";

/** FlexMatch's longest request timeout. */
export const LONGEST_TIMEOUT_SECONDS = 43_200;

/** A parser for an option's value. */
export function numberBetween(least: number, most: number, kind: "number" | "whole number"): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? Number.NaN : Number(text);
    if (value >= least && value <= most && (kind === "number" || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${kind} from ${least} to ${most}.`);
  };
}
