import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { declaredKinds, FIXTURES, kindOf, readSnapshot, requiredKinds } from "../support/records.js";

const { text, collections, errands } = declaredKinds();
const records = readdirSync(FIXTURES).flatMap((name) => readSnapshot(name).records);

test("every declaration of a collection or an errand is found", () => {
  expect(collections).toHaveLength(text.match(/\bformat: \d/g).length);
  expect(errands).toHaveLength(text.match(/new ErrandKind/g).length);
});

test("every collection and every kind of errand is in a snapshot", () => {
  expect(requiredKinds().filter((kind) => !records.some((record) => kindOf(record) === kind))).toEqual([]);
});

test("every record carries its format, and each collection's present format is in a snapshot", () => {
  expect(records.filter(({ value }) => !Number.isInteger(value.format))).toEqual([]);
  const isKept = ({ name, format }) => records.some((it) => it.collection === name && it.value.format === format);
  expect(collections.filter((collection) => !isKept(collection))).toEqual([]);
});

test("docs/storage.md names every collection and every kind of errand", () => {
  const page = readFileSync(new URL("../../docs/storage.md", import.meta.url), "utf8");
  const names = requiredKinds().map((kind) => kind.replace("odin_errands.", ""));
  expect(names.filter((name) => !new RegExp(`\`${name}(_<\\w+>)?\``).test(page))).toEqual([]);
});
