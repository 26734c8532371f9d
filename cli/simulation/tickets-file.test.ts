import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { compile } from "../../test/support/matchmaking/pools.js";
import { readTickets } from "./tickets-file.js";

const folder = mkdtempSync(join(tmpdir(), "odin-tickets-"));
afterAll(() => rmSync(folder, { recursive: true }));

const ruleSet = compile({
  playerAttributes: [{ name: "skill", type: "number" }],
  teams: [{ name: "all", minPlayers: 2, maxPlayers: 2 }],
});
const player = { user_id: "zoë", attributes: { skill: 3 }, latencies: { köln: 20 } };
const tickets = ["a", "b"].map((ticket_id) => ({ ticket_id, at: 1.5, players: [player] }));
const lines = tickets.map((ticket) => JSON.stringify(ticket));
const second = (change: object) => `${lines[0]}\n\n${JSON.stringify({ ...tickets[1], ...change })}`;

function read(content: string | Buffer) {
  writeFileSync(join(folder, "t.jsonl"), content);
  return readTickets(join(folder, "t.jsonl"), ruleSet);
}

it.each([
  ["a BOM, CRLF and blank lines", `\uFEFF${lines.join("\r\n\r\n")}\r\n`],
  ["UTF-16", Buffer.from(`\uFEFF${lines.join("\n")}`, "utf16le")],
  ["one JSON list", JSON.stringify(tickets, null, 2)],
  [
    "quoted times and capital letters in locations",
    lines.join("\n").replaceAll("1.5", '"1.5"').replaceAll("köln", "Köln"),
  ],
])("reads tickets saved with %s", (_, content) => {
  expect(read(content)).toEqual(tickets);
});

it.each([
  ["", ":1: the file holds no tickets"],
  [`${lines[0]}\n{"ticket_id": }`, ":2: a value is expected"],
  [JSON.stringify(tickets[0], null, 2), "must be on one line"],
  [Buffer.from(lines.join("\n"), "latin1"), "not UTF-8"],
  [second({ ticket_id: "a" }), ':3: ticket_id "a" is used by an earlier ticket'],
  [second({ at: -1 }), ":3: at must be at least 0"],
  [second({ players: [] }), "must hold 1 to 10 players, not 0"],
  [second({ players: [player, player] }), "name one user_id twice"],
  [second({ players: [{ user_id: "u" }] }), ':3: players[0].attributes are refused: attribute "skill" is missing'],
  [second({ players: [{ ...player, latencies: { a: "slow" } }] }), "players[0].latencies.a must be a number"],
])("refuses a mistake by line: %#", (content, cause) => {
  expect(() => read(content)).toThrow(cause);
});
