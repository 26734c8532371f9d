/** Checks of what a module passes to a host function. Like Nakama's, they convert nothing. */
import { types } from "node:util";
import { messageOf } from "../../../../src/util/errors.js";
import { isUuid } from "../ids.js";
import { goJson } from "./go-text.js";
import { isGoMap } from "./go-values.js";

export type GoMap = Record<string, unknown>;
type Check<T> = (value: unknown, what: string) => T;

export function refuse(what: string, expected: string): never {
  throw new TypeError(`expects ${what} to be ${expected}`);
}

export function text(value: unknown, what: string): string {
  return typeof value === "string" ? value : refuse(what, "a string");
}

export function filledText(value: unknown, what: string): string {
  return text(value, what) || refuse(what, "a non-empty string");
}

export function uuid(value: unknown, what: string): string {
  const id = text(value, what);
  return isUuid(id) ? id.toLowerCase() : refuse(what, "a valid id");
}

export function whole(value: unknown, what: string): number {
  return typeof value === "number" && Number.isSafeInteger(value) ? value : refuse(what, "a whole number");
}

export function truth(value: unknown, what: string): boolean {
  return typeof value === "boolean" ? value : refuse(what, "a boolean");
}

export function bytes(value: unknown, what: string): Buffer {
  if (typeof value === "string") return Buffer.from(value);
  return types.isArrayBuffer(value) ? Buffer.from(value) : refuse(what, "a string or ArrayBuffer");
}

export function map(value: unknown, what: string): GoMap {
  return isGoMap(value) ? value : refuse(what, "an object");
}

export function maps(value: unknown, what: string): GoMap[] {
  return Array.isArray(value) ? value.map((item) => map(item, `each of ${what}`)) : refuse(what, "an array");
}

export function textMap(value: unknown, what: string): Record<string, string> {
  const fields = Object.entries(map(value, what));
  return Object.fromEntries(fields.map(([key, field]) => [key, text(field, `each of ${what}`)]));
}

export function json(value: unknown, what: string): string {
  const object = map(value, what);
  try {
    return goJson(object);
  } catch (error) {
    throw new Error(`failed to convert ${what}: ${messageOf(error)}`);
  }
}

/** An argument that may be left out. */
export function maybe<T>(check: Check<T>, value: unknown, what: string): T | undefined {
  return value === undefined || value === null ? undefined : check(value, what);
}

/** A field that may be left out, but not be `undefined` or null. */
export function field<T>(check: Check<T>, object: GoMap, name: string): T | undefined {
  return Object.hasOwn(object, name) ? check(object[name], `'${name}' value`) : undefined;
}
