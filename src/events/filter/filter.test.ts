import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { formatMistake } from "../../util/schema.js";
import { compileFilterPolicy } from "./index.js";

const ATTRIBUTES = "MessageAttributes";
const BODY = "MessageBody";

function compile(policy, scope = BODY) {
  const result = compileFilterPolicy(policy, scope, ["filter"]);
  if (result.mistakes) throw new Error(result.mistakes.map(formatMistake).join("\n"));
  return result.value;
}

const errors = (policy, scope = BODY) => compileFilterPolicy(policy, scope, ["filter"]).mistakes?.map(formatMistake);
const onBody = (policy, body) => compile(policy).matches({ attributes: {}, body });
const onAttributes = (policy, attributes) => compile(policy, ATTRIBUTES).matches({ attributes, body: {} });
const values = (count) => Array.from({ length: count }, (_, index) => `v${index}`);
const wildcards = (count, stars) => values(count).map((value) => ({ wildcard: `${value}*`.repeat(stars) }));

describe("docs/filter-policies.md", () => {
  const manual = readFileSync(new URL("../../../docs/filter-policies.md", import.meta.url), "utf8");
  function rowsOf(heading) {
    const rows = manual.split(`| ${heading} |`)[1].split("\n\n")[0].split("\n").slice(2);
    return rows.map((row) => [...row.matchAll(/`(.+?)`/g)].map(([, json]) => JSON.parse(json)));
  }

  test.each(rowsOf("Entry"))("%j matches %j and not %j", (entry, yes, no) => {
    for (const matches of [onBody, onAttributes]) {
      expect([matches({ k: [entry] }, { k: yes }), matches({ k: [entry] }, { k: no })]).toEqual([true, false]);
      expect(matches({ k: [entry] }, { other: yes })).toBe(entry?.exists === false);
    }
  });

  test.each(rowsOf("Body policy"))("%j matches %j and not %j", (policy, yes, no, combinations) => {
    expect([onBody(policy, yes), onBody(policy, no), compile(policy).combinations]).toEqual([
      true,
      false,
      combinations,
    ]);
  });
});

describe("AWS's worked examples, under our names", () => {
  const choices = (queue, map, mode, size, tier) => ({
    queue: values(queue),
    $or: [{ map: values(map) }, { mode: values(mode), $or: [{ size: values(size) }, { tier: values(tier) }] }],
  });
  const nestedChoices = (queue, location, mode, map, tier) => ({
    $or: [{ queue: values(queue) }, { location: values(location) }],
    game: { mode: values(mode), $or: [{ map: values(map) }, { tier: values(tier) }] },
  });
  const deep = { game: { server: { location: values(4) } }, ticket: { queue: values(3) } };

  test.each([
    [6, { type: values(3), queue: values(1), location: values(2) }],
    [72, deep],
    [7, choices(1, 2, 1, 2, 3)],
    [32, nestedChoices(2, 2, 1, 1, 1)],
    [150, choices(3, 6, 4, 4, 7)],
  ])("counts %i combinations", (count, policy) => expect(compile(policy).combinations).toBe(count));

  test.each([
    ["151 combinations; the limit is 150", { queue: values(151) }],
    ["152 combinations; the limit is 150", choices(4, 6, 4, 4, 4)],
    ["160 combinations; the limit is 150", nestedChoices(3, 2, 2, 1, 3)],
    ["216 combinations; the limit is 150", { ...deep, type: values(3) }],
    ["6 keys; the limit is 5", { a: [1], b: [1], c: [1], game: { d: [1], e: [1], f: [1] } }],
  ])("refuses %s", (message, policy) => expect(errors(policy)).toEqual([expect.stringContaining(message)]));

  test("one policy accepts a message and another rejects it", () => {
    const message = { maps: ["dunes", "docks", "keep"], queue: "duel", type: "started", skill: 1810.25 };
    const accepts = {
      queue: ["duel"],
      type: [{ "anything-but": "failed" }],
      maps: ["docks", "mine", "pier"],
      skill: [{ numeric: [">=", 1500] }],
    };
    for (const matches of [onBody, onAttributes]) {
      expect(matches(accepts, message)).toBe(true);
      for (const change of [{ type: ["failed"] }, { ranked: [false] }, { maps: ["mine", "pier"] }]) {
        expect(matches({ ...accepts, ...change }, message)).toBe(false);
      }
    }
  });

  test("choices at two levels must both be met", () => {
    const policy = nestedChoices(2, 2, 1, 1, 1);
    expect(onBody(policy, { location: "v1", game: { mode: "v0", tier: "v0" } })).toBe(true);
    expect(onBody(policy, { location: "v1", game: { mode: "v0" } })).toBe(false);
    expect(onBody(policy, { game: { mode: "v0", map: "v0" } })).toBe(false);
  });

  test("two lone wildcards in a list cost 4 points", () => {
    expect(errors({ a: wildcards(2, 1), b: wildcards(10, 1) })[0]).toContain("104 points");
  });
});

describe("matching", () => {
  test.each([[{}], [undefined], [""], [" { } "]])("%j matches everything", (policy) => {
    expect([onBody(policy, {}), onAttributes(policy, {}), compile(policy).keys]).toEqual([true, true, []]);
  });

  test("each scope sees only its part of the message", () => {
    const message = { attributes: { k: "attribute" }, body: { k: "body" } };
    expect([ATTRIBUTES, BODY].map((scope) => compile({ k: ["body"] }, scope).matches(message))).toEqual([false, true]);
  });

  test("text is read as tools print it and as people save it", () => {
    expect(onAttributes('\uFEFF{\r\n "queue": ["duel",], // ours\r\n}', { queue: "duel" })).toBe(true);
  });

  test("keys are the top-level names, once each", () => {
    expect(compile({ "game.map": [1], $or: [{ queue: [1] }, { game: { id: [1] } }] }).keys).toEqual(["game", "queue"]);
    expect(compile({ "game.map": [1] }, ATTRIBUTES).keys).toEqual(["game.map"]);
  });

  test("absence needs some attribute to be present", () => {
    const policy = { queue: [{ exists: false }] };
    expect([onAttributes(policy, {}), onAttributes(policy, { type: "a" })]).toEqual([false, true]);
  });

  test.each([
    [{ "a.b.c": [1] }, { "a.b": { c: 1 } }, true],
    [{ a: { b: { c: [1] } } }, { "a.b.c": 1 }, true],
    [{ a: { x: [1], y: [2] } }, { a: { x: 1 }, "a.y": 2 }, true],
    [{ a: { y: [{ exists: false }] } }, { a: { x: 1 }, "a.y": 2 }, false],
    [{ a: { y: [2] } }, { a: [{ x: 1 }, { x: 2 }], "a.y": 2 }, true],
    [{ a: { b: [1] } }, { a: [[{ b: [[2], [1]] }]] }, true],
    [{ a: { x: [1] }, $or: [{ a: { y: [2] } }, { b: [1] }] }, { a: [{ x: 1 }, { y: 2 }] }, false],
    [{ a: [{ exists: true }] }, { a: { b: 1 } }, false],
    [{ a: [{ exists: true }, { exists: false }] }, { a: null }, false],
    [{ a: { b: [{ exists: false }] } }, { a: [{ b: 1 }, { c: 1 }] }, true],
    [{ a: [{ "anything-but": { prefix: "1" } }] }, { a: 1 }, true],
    [{ a: [{ numeric: [">", 1e9] }] }, { a: 1.8e12 }, true],
    [{ a: { prefix: ["x"] } }, { a: { prefix: "x" } }, true],
    [{ constructor: [{ exists: false }], toString: { name: [{ exists: false }] } }, {}, true],
    ['{"__proto__": ["x"]}', JSON.parse('{"__proto__": "x"}'), true],
    [{ $or: [{ prefix: "a" }, { suffix: "z" }] }, { $or: "quiz" }, true],
    [{ $or: ["a", "b"] }, { $or: "b" }, true],
  ])("%j on %j is %s", (policy, body, result) => expect(onBody(policy, body)).toBe(result));

  test("huge and deep values get an answer", () => {
    const run = "a".repeat(100_000);
    const policy = { k: [{ wildcard: `*${run}b${run}*a*` }] };
    expect([onBody(policy, { k: run.repeat(20) }), onBody(policy, { k: `${run}${run}b${run}a` })]).toEqual([
      false,
      true,
    ]);
    let list = ["x"];
    for (let depth = 0; depth < 100_000; depth++) list = [list];
    expect(onBody({ k: ["x"] }, { k: list })).toBe(true);
  });
});

describe("mistakes", () => {
  test.each([
    [{ prefx: "a" }, '.prefx: "prefx" is not an operator here. Did you mean "prefix"?'],
    [{ anythingBut: "a" }, 'Did you mean "anything-but"?'],
    [{ "anything-but": { exists: true } }, "Expected one of: prefix, suffix, wildcard, equals-ignore-case."],
    [{ prefix: "a", suffix: "b" }, ": expected exactly 1 operator in this object, not 2."],
    [["a"], "or an operator, not a list of 1."],
    [{ suffix: 1 }, ".suffix: expected text, not 1."],
    [{ exists: "no" }, 'expected true or false, not "no".'],
    [1e9 + 1, "a number from -1000000000 to 1000000000, not 1000000001."],
    [{ "anything-but": [1, -2e9] }, ".anything-but[1]: expected a number from"],
    [{ "anything-but": [1, "a"] }, "mixes text and numbers"],
    [{ "anything-but": [] }, "this list is empty"],
    [{ "anything-but": null }, "expected text or a number, not null."],
    [{ "anything-but": { prefix: "" } }, "an empty prefix"],
    [{ "anything-but": { prefix: values(151) } }, "151 entries; the limit is 150."],
    [{ numeric: [">", 2e9] }, ".numeric[1]: expected a number from"],
    [{ numeric: [">", "1"] }, 'not "1".'],
    [{ numeric: ["=>", 1] }, '.numeric[0]: expected one of =, <, <=, >, >=, not "=>".'],
    [{ numeric: ["<", 9, ">", 1] }, "a range gives its lower end first"],
    [{ numeric: [">=", 3, "<=", 3] }, "3 is not below 3."],
    [{ numeric: [">", 1, "<"] }, "not a list of 3."],
    [{ cidr: "10.0.0.1" }, "expected a block of addresses"],
    [{ cidr: "10.0.0.0/33" }, "fixes 33 bits; the limit for this kind of address is 32."],
    [{ wildcard: "*a*b*c*" }, "has 4 wildcards; the limit is 3."],
    [{ "anything-but": { wildcard: "a**" } }, "two wildcards in a row"],
    [{ wildcard: "a\\" }, "a backslash must be followed by"],
  ])("entry %# is refused", (entry, message) => {
    expect(errors({ k: ["fine", entry] })).toEqual([expect.stringMatching(/^filter\.k\[1\]/)]);
    expect(errors({ k: ["fine", entry] })[0]).toContain(message);
  });

  test.each([
    [null, "filter: expected a filter policy"],
    ["[1]", "not a list of 1."],
    ['{\n"a" [1]}', "filter: line 2 of the policy's text: a colon is expected"],
    ['{"a": [1], "a": [2]}', '"a" is given twice'],
    [{ a: "x" }, "filter.a: expected a list of values"],
    [{ a: [] }, "filter.a: this list is empty"],
    [{ a: {} }, "filter.a: this object is empty"],
    [{ a: { prefix: "x" } }, 'filter.a: an operator goes inside a list: [{"prefix": …}].'],
    [{ $or: [{ a: [1] }] }, "filter.$or: $or needs at least 2 objects, not 1."],
    [{ $or: [{ a: [1] }, 5] }, "filter.$or[1]: expected an object"],
    [{ $or: [{ a: [1] }, {}] }, "filter.$or[1]: this object is empty"],
    [{ $or: [{ a: [1] }, { regex: [1] }] }, '"regex", which is reserved.'],
    [{ a: [1], $or: [{ b: [1] }, { a: [2] }] }, "filter.$or[1].a: another list already applies"],
    [{ $or: values(6).map((name) => ({ [name]: [1] })) }, "6 keys; the limit is 5."],
    [{ k: wildcards(4, 3) }, "144 points of wildcard complexity; the limit is 100."],
    [{ k: wildcards(8, 1).map((entry) => ({ "anything-but": entry })) }, "128 points"],
    [{ [".".repeat(64)]: [1] }, "nested more than 64 deep"],
    [{ k: [1n] }, "the policy is not JSON"],
  ])("policy %# is refused", (policy, message) => expect(errors(policy)).toEqual([expect.stringContaining(message)]));

  test("attributes cannot be nested, even inside $or", () => {
    expect(errors({ $or: [{ a: [1] }, { b: { c: [1] } }] }, ATTRIBUTES)).toEqual([
      expect.stringContaining("filter.$or[1].b: a policy on message attributes cannot be nested"),
    ]);
  });

  test("a policy exactly at a limit passes", () => {
    expect(errors({ a: [1e9], b: [-1e9], c: wildcards(10, 1), d: [1], e: [1] })).toBeUndefined();
    expect(errors({ $or: values(150).map((value) => ({ queue: [value] })) })).toBeUndefined();
    expect(errors({ k: values(11).map((value) => ({ "anything-but": value })) })).toBeUndefined();
  });

  test.each(["a", "é", "€", "🎮"])("size is counted in UTF-8 bytes of %s", (character) => {
    const policyOf = (bytes) => ({
      k: [character.repeat(1000) + "x".repeat(bytes - 10 - 1000 * Buffer.byteLength(character))],
    });
    for (const form of [(policy) => policy, JSON.stringify]) {
      expect(errors(form(policyOf(262_144)))).toBeUndefined();
      expect(errors(form(policyOf(262_145)))).toEqual([
        "filter: the policy is 262145 bytes long; the limit is 262144 (256 KB).",
      ]);
    }
  });

  test("choices are counted without being multiplied out", () => {
    const policy = Object.fromEntries(values(2000).map((name) => [name, { $or: [{ a: [1] }, { b: [1] }] }]));
    expect(errors(policy)).toEqual([expect.stringContaining("4000 keys"), expect.stringContaining("has over 9007")]);
  });

  test("several are reported at once, up to five", () => {
    expect(errors({ a: [[], []], b: 1, c: [[], [], []], d: 1 })).toHaveLength(5);
  });
});
