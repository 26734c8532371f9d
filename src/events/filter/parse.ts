import { isObject, type JsonObject } from "../../util/json.js";
import type { JsonPath } from "../../util/json-file.js";
import { type Mistake, MOST_MISTAKES } from "../../util/schema.js";
import { quote } from "../../util/spelling.js";
import { attempt, refuse, refuseValue } from "./mistake.js";
import { compilePattern, OPERATORS, type Pattern } from "./pattern.js";

export type FilterScope = "MessageAttributes" | "MessageBody";

/** A key with its list. One of the patterns must pass. */
export interface Leaf {
  kind: "leaf";
  /** The way from the top of the message to the key. */
  names: readonly string[];
  /** The same for all leaves with equal `names`. */
  keyId: number;
  patterns: readonly Pattern[];
  at: JsonPath;
}

export type Clause = Leaf | { kind: "all" | "any"; parts: readonly Clause[] };

const DEEPEST_NESTING = 64;

/** Beside the operators, the names that keep AWS's Event Ruler from reading `$or` as a choice. */
const RESERVED_NAMES =
  "exactly = < <= > >= regex not-wildcard not-equals-ignore-case date-after date-on-or-after date-before " +
  "date-on-or-before in-date-range ip-address-in-range ip-address-not-in-range";

type LeafPosition = Pick<Leaf, "names" | "keyId" | "at">;

/** Reads a policy's structure. The result is whole only if nothing was added to `mistakes`. */
export function parsePolicy(policy: JsonObject, scope: FilterScope, root: JsonPath, mistakes: Mistake[]): Clause {
  const reserved = new Set([...OPERATORS, ...RESERVED_NAMES.split(" ")]);
  const keyIds = new Map<string, number>();

  /** Goes on after a mistake, so that a person can fix several at once. */
  function readAll<Item, Result>(items: readonly Item[], read: (item: Item, index: number) => Result): Result[] {
    const results: Result[] = [];
    for (const [index, item] of items.entries()) {
      if (mistakes.length >= MOST_MISTAKES) break;
      const result = attempt(mistakes, () => read(item, index));
      if (result !== undefined) results.push(result);
    }
    return results;
  }

  function readObject(object: JsonObject, place: LeafPosition): Clause {
    const entries = Object.entries(object);
    if (entries.length === 0 && object !== policy) refuse(place.at, "this object is empty. It needs at least one key.");
    return { kind: "all", parts: readAll(entries, ([name, value]) => readEntry(name, value, place)) };
  }

  function readEntry(name: string, value: unknown, parent: LeafPosition): Clause {
    const at = [...parent.at, name];
    // SNS reads "a.b" in a body as b inside a. In an attribute's name, a dot is just a character.
    const steps = scope === "MessageBody" ? name.split(".") : [name];
    if (Math.max(at.length - root.length, parent.names.length + steps.length) > DEEPEST_NESTING) {
      refuse(at, `this is nested more than ${DEEPEST_NESTING} deep.`);
    }
    if (name === "$or" && isChoice(value)) {
      const parts = readAll(value, (option, index) => readObject(option, { ...parent, at: [...at, index] }));
      return { kind: "any", parts };
    }
    const place = { names: [...parent.names, ...steps], keyId: steps.reduce(idOfKey, parent.keyId), at };
    if (Array.isArray(value)) return name === "$or" ? readKeyNamedOr(value, place) : readLeaf(value, place);
    if (!isObject(value)) return refuseValue(at, 'a list of values to match, such as ["a"]', value);

    const operator = OPERATORS.find((known) => Object.hasOwn(value, known));
    // In a body, a field may share an operator's name, but then it holds a list or an object.
    if (operator && (scope === "MessageAttributes" || typeof value[operator] !== "object")) {
      refuse(at, `an operator goes inside a list: [{${quote(operator)}: …}].`);
    }
    if (scope === "MessageAttributes") {
      refuse(at, 'a policy on message attributes cannot be nested. Give a list, or use the scope "MessageBody".');
    }
    return readObject(value, place);
  }

  function readLeaf(list: readonly unknown[], place: LeafPosition): Leaf {
    if (list.length === 0) refuse(place.at, "this list is empty. It needs at least one value.");
    const patterns = readAll(list, (entry, index) => compilePattern(entry, [...place.at, index]));
    return { kind: "leaf", ...place, patterns };
  }

  /** SNS takes any other `$or` for an ordinary key. If it fails as one, it was surely meant as a choice. */
  function readKeyNamedOr(list: readonly unknown[], place: LeafPosition): Leaf {
    const before = mistakes.length;
    const leaf = attempt(mistakes, () => readLeaf(list, place));
    if (leaf && mistakes.length === before) return leaf;
    mistakes.length = before;
    const word = list.filter(isObject).map(reservedNameIn).find(Boolean);
    if (word) refuse(place.at, `the objects in $or cannot have a key named ${quote(word)}, which is reserved.`);
    if (list.length < 2) refuse(place.at, `$or needs at least 2 objects, not ${list.length}.`);
    const index = list.findIndex((option) => !isObject(option));
    return refuseValue([...place.at, index], "an object, as for every choice in $or", list[index]);
  }

  function isChoice(value: unknown): value is JsonObject[] {
    if (!Array.isArray(value) || value.length < 2) return false;
    return Array.from(value).every((option) => isObject(option) && reservedNameIn(option) === undefined);
  }

  function reservedNameIn(option: JsonObject): string | undefined {
    return Object.keys(option).find((name) => reserved.has(name));
  }

  function idOfKey(parentId: number, name: string): number {
    const key = `${parentId}.${name}`;
    const id = keyIds.get(key) ?? keyIds.size + 1;
    keyIds.set(key, id);
    return id;
  }

  return readObject(policy, { names: [], keyId: 0, at: root });
}

export function leavesOf(clause: Clause): Leaf[] {
  return clause.kind === "leaf" ? [clause] : clause.parts.flatMap(leavesOf);
}
