/** How values cross between JavaScript and Go: out as a copy, and in as a live wrapper of the Go value. */
import { types } from "node:util";
import { builtIns } from "./realm.js";

const wrappers = new WeakMap<object, object>();
const wrapped = new WeakMap<object, object>();
/** Arrays that were assigned into a wrapper. Go hands these out by value, so a `push` on one is lost. */
let byValue = new WeakSet<object>();

/** Nakama does this to match state before each handler. */
export function makeArraysGrowable(): void {
  byValue = new WeakSet();
}

/** The copy that Go gets. Prototypes are lost, `undefined` becomes null, and a `Map` becomes a list of pairs. */
export function toGo(value: unknown, copies: Map<object, object> = new Map()): unknown {
  if (value === undefined) return null;
  if (typeof value !== "object" || value === null) return value;
  const known = wrapped.get(value) ?? copies.get(value);
  if (known) return known;
  if (isOpaque(value)) return value;
  if (Array.isArray(value) || types.isMap(value) || types.isSet(value)) {
    const list: unknown[] = [];
    copies.set(value, list);
    for (const item of value) list.push(toGo(item, copies));
    return list;
  }
  const map = {};
  copies.set(value, map);
  for (const [key, field] of Object.entries(value)) put(map, key, toGo(field, copies));
  return map;
}

/** What the VM sees of a Go value. */
export function fromGo(value: unknown): unknown {
  if (typeof value !== "object" || value === null || isOpaque(value)) return value;
  if (Array.isArray(value) && byValue.has(value)) return new Proxy([...value], WRAPPER);
  let wrapper = wrappers.get(value);
  if (!wrapper) {
    wrapper = new Proxy(value, WRAPPER);
    wrappers.set(value, wrapper);
    wrapped.set(wrapper, value);
  }
  return wrapper;
}

/** An ordinary object of the VM whose fields are Go values, as `ctx` and match state are. */
export function objectOf(fields: object): object {
  const object = new builtIns.Object();
  for (const [key, value] of Object.entries(fields)) if (value !== undefined) put(object, key, fromGo(value));
  return object;
}

export function isGoMap(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !isOpaque(value);
}

function isOpaque(value: object): boolean {
  return types.isArrayBuffer(value) || ArrayBuffer.isView(value) || types.isDate(value) || types.isPromise(value);
}

function put(object: object, key: string | symbol, value: unknown): boolean {
  if (key === "length" && Array.isArray(object)) return Reflect.set(object, key, value);
  return Reflect.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
}

function prototypeOf(target: object): object {
  return Array.isArray(target) ? builtIns.Array.prototype : builtIns.Object.prototype;
}

function assign(target: object, key: string | symbol, value: unknown): boolean {
  const copies = new Map<object, object>();
  const copy = toGo(value, copies);
  for (const part of copies.values()) if (Array.isArray(part)) byValue.add(part);
  return put(target, key, copy);
}

const WRAPPER: ProxyHandler<object> = {
  getPrototypeOf: prototypeOf,
  get: (target, key, receiver) =>
    Object.hasOwn(target, key) ? fromGo(Reflect.get(target, key)) : Reflect.get(prototypeOf(target), key, receiver),
  set: assign,
  defineProperty: (target, key, { value }) => assign(target, key, value),
  getOwnPropertyDescriptor(target, key): PropertyDescriptor | undefined {
    const descriptor = Reflect.getOwnPropertyDescriptor(target, key);
    return descriptor && { ...descriptor, value: fromGo(descriptor.value) };
  },
  // Go starts each walk over a map at a random place.
  ownKeys(target): (string | symbol)[] {
    const keys = Reflect.ownKeys(target);
    if (Array.isArray(target)) return keys;
    const ranked = keys.map((key) => ({ key, rank: Math.random() }));
    return ranked.sort((a, b) => a.rank - b.rank).map(({ key }) => key);
  },
  preventExtensions(): never {
    throw new builtIns.TypeError("Host object fields cannot be made read-only");
  },
};
