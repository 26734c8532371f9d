import { isObject, type JsonObject, own } from "../../util/json.js";
import { refuse } from "./mistake.js";
import type { Clause, FilterScope, Leaf } from "./parse.js";
import type { Pattern } from "./pattern.js";

/** What one field of a message must be. Keys with a common parent share its shape, and so one item of a list. */
interface Shape {
  name: string;
  patterns?: readonly Pattern[];
  fields: Shape[];
}

/** Tests a message's attributes or its body. The policy must be within its limits: they bound the alternatives. */
export function compileMatcher(policy: Clause, scope: FilterScope): (subject: JsonObject) => boolean {
  const shapes = alternativesOf(policy).map(shapeOf);
  // In SNS, even {"exists": false} fails on a message with no attributes at all.
  const needsAnyKey = scope === "MessageAttributes" && shapes.some(({ fields }) => fields.length > 0);
  return (subject) =>
    shapes.some((shape) => hasFields(subject, shape)) && (!needsAnyKey || Object.keys(subject).length > 0);
}

/** Multiplies `$or` out: a message must pass every leaf of one alternative. */
function alternativesOf(clause: Clause): Leaf[][] {
  if (clause.kind === "leaf") return [[clause]];
  if (clause.kind === "any") return clause.parts.flatMap(alternativesOf);
  let alternatives: Leaf[][] = [[]];
  for (const options of clause.parts.map(alternativesOf)) {
    alternatives = alternatives.flatMap((leaves) => options.map((option) => [...leaves, ...option]));
  }
  return alternatives;
}

function shapeOf(leaves: readonly Leaf[]): Shape {
  const root: Shape = { name: "", fields: [] };
  for (const { names, patterns, at } of leaves) {
    const shape = names.reduce(fieldOf, root);
    if (shape.patterns) refuse(at, "another list already applies to this key. A key cannot have to match two.");
    shape.patterns = patterns;
  }
  return root;
}

function fieldOf(parent: Shape, name: string): Shape {
  const known = parent.fields.find((field) => field.name === name);
  if (known) return known;
  const field: Shape = { name, fields: [] };
  parent.fields.push(field);
  return field;
}

function hasFields(object: JsonObject, { fields }: Shape): boolean {
  return fields.every((field) => {
    if (field.patterns && !passes(own(object, field.name), field.patterns)) return false;
    if (field.fields.length === 0) return true;
    const objects = objectsAt(object, field.name);
    return objects.length === 0 ? hasFields({}, field) : objects.some((inner) => hasFields(inner, field));
  });
}

function passes(field: unknown, patterns: readonly Pattern[]): boolean {
  const values = itemsOf(field).filter((item) => item !== undefined && !isObject(item));
  if (values.length === 0) return patterns.some(({ acceptsAbsence }) => acceptsAbsence);
  return values.some((value) => patterns.some(({ test }) => test(value)));
}

/** The objects under `name`. A sibling such as `"name.x"` counts as their field `x`. */
function objectsAt(object: JsonObject, name: string): JsonObject[] {
  const objects = itemsOf(own(object, name)).filter(isObject);
  const start = `${name}.`;
  const dotted = Object.keys(object).filter((key) => key.startsWith(start));
  if (dotted.length === 0) return objects;
  const spelledOut = Object.fromEntries(dotted.map((key) => [key.slice(start.length), object[key]]));
  // Beside a list of objects it is one more item, since a copy for each would take quadratic time.
  if (objects.length > 1) return [...objects, spelledOut];
  return [Object.fromEntries([...Object.entries(objects[0] ?? {}), ...Object.entries(spelledOut)])];
}

/** A value, or the items of a list and of the lists in it, in no set order. */
function itemsOf(field: unknown): unknown[] {
  if (!Array.isArray(field)) return [field];
  const items: unknown[] = [];
  const lists: unknown[][] = [field];
  for (let list = lists.pop(); list; list = lists.pop()) {
    for (const item of list) {
      if (Array.isArray(item)) lists.push(item);
      else items.push(item);
    }
  }
  return items;
}
