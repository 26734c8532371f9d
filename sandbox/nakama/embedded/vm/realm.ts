import { createContext, runInContext, Script } from "node:vm";
import { messageOf } from "../../../../src/util/errors.js";
import { lacks } from "../errors.js";
import { thread } from "./bridge.js";

/** What V8 has and goja does not. Node's own globals, such as timers and `process`, are never in a new context. */
const NOT_IN_GOJA = [
  ...["console", "Intl", "WebAssembly", "Atomics", "SharedArrayBuffer", "WeakRef", "FinalizationRegistry"],
  ...["Iterator", "Array.fromAsync", "Object.groupBy", "Map.groupBy", "Promise.withResolvers"],
  ...["Error.captureStackTrace", "String.prototype.isWellFormed", "String.prototype.toWellFormed"],
  ...["ArrayBuffer.prototype.resize", "ArrayBuffer.prototype.transfer"],
];

const context = createContext(Object.create(null));
runInContext(NOT_IN_GOJA.map((name) => `delete globalThis.${name};`).join(""), context);

/** The VM's own built-ins. What a module is handed is made from them, so that `instanceof` works there. */
export const builtIns: Pick<typeof globalThis, "Object" | "Array" | "Error" | "TypeError" | "Uint8Array"> =
  runInContext("({ Object, Array, Error, TypeError, Uint8Array })", context);

/** Runs the module's top level. */
export function loadModule(): void {
  new Script(thread.source, { filename: "index.js", cachedData: thread.compiled }).runInContext(context);
}

/**
 * Nakama freezes the value of each global `var` and function, and the prototypes on both sides of it. So
 * `Object.prototype` ends up frozen, while `let`, `const` and the variables themselves stay writable.
 */
export function freezeGlobals(): void {
  for (const value of Object.values(context)) {
    if (!value) continue;
    for (const part of [value, value.prototype, Object.getPrototypeOf(value)]) {
      if (!ArrayBuffer.isView(part)) Object.freeze(part);
    }
  }
}

/** The value of a top-level name of any kind; `undefined` if there is none. */
export function lookUp(name: string): unknown {
  if (!/^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(name)) return undefined;
  return context[name] ?? runInContext(`typeof ${name} === "undefined" ? undefined : ${name}`, context);
}

export function isOnGlobalObject(name: string): boolean {
  return name in context;
}

export function toArrayBuffer(bytes: Uint8Array): ArrayBuffer {
  return new builtIns.Uint8Array(bytes).buffer;
}

export type HostFunctions = Record<string, (...args: unknown[]) => unknown>;

/** An object of host functions for the module. They throw the VM's own errors, and a missing one says so. */
export function hostObject(name: string, functions: HostFunctions): object {
  const object = new builtIns.Object();
  for (const [key, run] of Object.entries(functions)) {
    const value = (...args: unknown[]): unknown => {
      try {
        return run(...args);
      } catch (error) {
        throw error instanceof TypeError ? new builtIns.TypeError(error.message) : goError(error);
      }
    };
    Object.defineProperty(object, key, { value, enumerable: true });
  }
  return new Proxy(object, {
    get(target, key): unknown {
      if (key in target || typeof key === "symbol" || key === "then" || key === "toJSON")
        return Reflect.get(target, key);
      return () => {
        throw goError(lacks(`${name}.${key}`));
      };
    },
  });
}

function goError(cause: unknown): Error {
  return Object.defineProperty(new builtIns.Error(messageOf(cause)), "name", { value: "GoError" });
}

/** A thrown value as Nakama words it: its text, and then where it came from. */
export function describeThrown(thrown: unknown): string {
  const stack = typeof thrown === "object" && thrown !== null && "stack" in thrown ? String(thrown.stack) : "";
  const place = /^\s+(at .*index\.js:.*)$/m.exec(stack)?.[1];
  return place ? `${String(thrown)} ${place}` : String(thrown);
}
