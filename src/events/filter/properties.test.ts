import { BlockList, isIP } from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { compileFilterPolicy } from "./index.js";
import { OPERATORS } from "./pattern.js";

const RUNS = { seed: 7, numRuns: 3000 };
const pick = fc.constantFrom;
const listOf = (item, minLength = 1, maxLength = 2) => fc.array(item, { minLength, maxLength });
const keyed = (names, value) => listOf(fc.tuple(pick(...names), value)).map(Object.fromEntries);
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const passes = (entry, k) =>
  compileFilterPolicy({ k: [entry] }, "MessageBody", []).value.matches({ attributes: {}, body: { k } });

test("any JSON gives a usable policy or located mistakes", () => {
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 6 },
      fc.oneof(fc.jsonValue({ maxDepth: 1 }), pick(">", "<=", "a*\\", "::/0", 1)),
      listOf(tie("json"), 0, 4),
      keyed([...OPERATORS, "$or", "a", "a.b", "__proto__", "toString", ""], tie("json")),
    ),
  }));
  const policies = fc.oneof(json, json.map(JSON.stringify), keyed(["a", "$or"], listOf(json)), fc.string());
  const scopes = pick("MessageBody", "MessageAttributes");
  const property = fc.property(policies, scopes, keyed(["a"], json), (policy, scope, body) => {
    const { value, mistakes } = compileFilterPolicy(policy, scope, ["at"]);
    if (value) expect(value.matches({ attributes: { a: "a" }, body })).toBeTypeOf("boolean");
    else expect(new Set(mistakes.map(({ path }) => path[0]))).toEqual(new Set(["at"]));
  });
  fc.assert(property, RUNS);
});

function referenceEntry(entry, value) {
  if (!isObject(entry)) return entry === value;
  const [[operator, operand]] = Object.entries(entry);
  if (operator === "exists") return operand && value !== null && value !== "";
  if (operator === "anything-but") return ![operand].flat().some((excluded) => referenceEntry(excluded, value));
  if (operator === "numeric") {
    const [sign, n] = operand;
    const results = { "=": value === n, "<": value < n, "<=": value <= n, ">": value > n, ">=": value >= n };
    return typeof value === "number" && results[sign];
  }
  const source = { prefix: `${operand}.*`, suffix: `.*${operand}` }[operator] ?? operand.replaceAll("*", ".*");
  return typeof value === "string" && RegExp(`^${source}$`, operator === "equals-ignore-case" ? "i" : "").test(value);
}

/** Every way to read a body with one object chosen from each list. */
function readings(object) {
  let all = [{}];
  for (const [name, field] of Object.entries(object)) {
    const items = [field].flat(Infinity);
    const values = items.filter((item) => !isObject(item));
    const inner = items.filter(isObject).flatMap(readings);
    all = all.flatMap((rest) =>
      (inner.length ? inner : [{}]).map((fields) => ({ ...rest, [name]: { values, fields } })),
    );
  }
  return all;
}

function reference(policy, reading) {
  return Object.entries(policy).every(([name, rule]) => {
    if (name === "$or") return rule.some((option) => reference(option, reading));
    const { values = [], fields = {} } = reading[name] ?? {};
    if (isObject(rule)) return reference(rule, fields);
    if (values.length === 0) return rule.some((entry) => entry?.exists === false);
    return values.some((value) => rule.some((entry) => referenceEntry(entry, value)));
  });
}

test("matching agrees with a plain reference", () => {
  const word = pick("a", "b", "ab", "Ab", "aba");
  const scalar = fc.oneof(word, pick(0, 1, 2.5, "", true, false, null));
  const textEntry = fc.oneof(
    fc.tuple(pick("prefix", "suffix", "equals-ignore-case"), word).map(([name, text]) => ({ [name]: text })),
    fc.record({ wildcard: pick("*", "a*a", "*b*", "a*b*a", "ab") }, { noNullPrototype: true }),
  );
  const entry = fc.oneof(
    scalar,
    textEntry,
    fc.record({ exists: fc.boolean() }),
    fc.record({ numeric: fc.tuple(pick("=", "<", "<=", ">", ">="), pick(0, 1, 2.5)) }),
    fc.record({ "anything-but": fc.oneof(word, listOf(word), listOf(pick(0, 1)), textEntry) }),
  );
  const withChoice = (plain) =>
    fc.oneof(
      plain,
      fc.tuple(plain, listOf(plain, 2)).map(([rest, $or]) => ({ ...rest, $or })),
    );
  const policies = withChoice(keyed("ab", fc.oneof(listOf(entry), withChoice(keyed("abc", listOf(entry))))));
  const orLists = (item) => fc.oneof(item, listOf(fc.oneof(item, listOf(item)), 0, 3));
  const bodies = keyed("ab", orLists(fc.oneof(scalar, keyed("abc", orLists(scalar)))));

  const seen = { true: 0, false: 0 };
  const property = fc.property(policies, listOf(bodies, 5, 5), (policy, messages) => {
    const { value, mistakes } = compileFilterPolicy(policy, "MessageBody", []);
    if (mistakes) return void expect(mistakes[0].message).toMatch(/the limit is|another list/);
    for (const body of messages) {
      const result = readings(body).some((reading) => reference(policy, reading));
      expect(value.matches({ attributes: {}, body })).toBe(result);
      seen[result]++;
    }
  });
  fc.assert(property, RUNS);
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(500);
});

test("wildcards with long, repetitive pieces agree with a regular expression", () => {
  const block = pick("a", "b", "a".repeat(17), "ab".repeat(9), "aab".repeat(11));
  const textOf = (most) => listOf(block, 1, most).map((blocks) => blocks.join(""));
  const property = fc.property(listOf(textOf(3)), textOf(10), (pieces, text) => {
    const entry = { wildcard: `*${pieces.join("*")}*` };
    expect(passes(entry, text)).toBe(referenceEntry(entry, text));
  });
  fc.assert(property, RUNS);
});

test("addresses and blocks agree with Node's", () => {
  const pairs = fc.oneof(fc.tuple(fc.ipV4(), fc.ipV4()), fc.tuple(fc.ipV6(), fc.ipV6()));
  const property = fc.property(
    pairs,
    fc.nat(128),
    fc.nat(40),
    pick("", "", ":", "."),
    ([base, other], n, cut, joint) => {
      const family = isIP(base);
      const bits = family === 4 ? n % 33 : n;
      const address = base.slice(0, cut) + joint + other.slice(cut);
      const block = new BlockList();
      block.addSubnet(base, bits, `ipv${family}`);
      const inside = isIP(address) === family && block.check(address, `ipv${family}`);
      expect(passes({ cidr: `${base}/${bits}` }, address)).toBe(inside);
    },
  );
  fc.assert(property, RUNS);
});
