import { expect, test } from "vitest";
import { diagnose } from "./diagnosis.js";
import { HISTORY_MS } from "./protocol.js";
import { History } from "./server/history.js";
import { duration, sentence } from "./words.js";

const NOW = Date.parse("2030-01-01T12:00:00Z");
const ago = (seconds) => new Date(NOW - seconds * 1000).toISOString();
const queue = (more) => ({ name: "duel", hosting: "fleet", waiting_players: 0, request_timeout_seconds: 120, ...more });
const placing = (seconds, hosting = "fleet") => ({ state: "PLACING", hosting, create_time: ago(seconds) });
const searching = (seconds) => ({ queue: "duel", status: "SEARCHING", start_time: ago(seconds) });
const deployment = (more) => ({ deployment_id: 1, idle: 0, busy: 4, starting: 0, max: 4, ...more });
const shared = (free) => ({ counts: { busy: 1 }, free, servers: [{ state: "busy", capacity: 4 }] });
const standingAside = deployment({ note: "ODIN's autoscaler is on." });

function reading({
  counts = { idle: 2 },
  free = counts.idle ?? 0,
  error = null,
  games = [],
  tickets = [],
  deliveries = [],
  ...status
}) {
  const total = Object.values(counts).reduce((sum, count) => sum + count, 0);
  const calm = { workers: [], queues: [queue({})], scaling: [], subscriptions: [], warnings: [] };
  return {
    time: NOW,
    status: {
      ...calm,
      fleet: { error, total, servers: counts, slots: { free } },
      games: { placing: games.length, active: 0 },
      ...status,
    },
    games,
    tickets,
    deliveries,
    ticket_total: tickets.length,
    explanations: [{ queue: "duel", summary: "Nobody suits it." }],
  };
}

test.each([
  [{}, "fine", "Nobody is waiting", "2 servers are idle"],
  [{ counts: { busy: 4 } }, "warning", "Nobody is waiting, but no server is idle", "The fleet has 4 busy."],
  [shared(3), "fine", "Nobody is waiting", "3 slots are free"],
  [shared(0), "warning", "Nobody is waiting, but no slot is free", "The fleet has 1 busy."],
  [{ ...shared(1), games: [placing(9)] }, "warning", "1 match waits for a server", "1 slot is free. Either"],
  [{ ...shared(0), games: [placing(9)] }, "fault", "1 match waits for a server, and no slot is free", ""],
  [
    { games: [placing(9)], counts: { starting: 1 }, servers: [{ state: "starting" }] },
    "warning",
    "1 match waits for a server, and none is idle",
    "More servers are on their way.",
  ],
  [{ counts: {}, queues: [queue({ hosting: "player" })] }, "fine", "Nobody is waiting", ""],
  [{ games: [placing(1)] }, "fine", "Nothing is holding players up", ""],
  [{ games: [placing(9)] }, "warning", "1 match waits for a server", '"servers" filter'],
  [{ games: [placing(9, "player")] }, "note", "1 match waits for a player to host", "descriptor"],
  [
    { games: [placing(70), placing(9, "player"), placing(1)], counts: { busy: 3, set_aside: 1 } },
    "fault",
    "2 matches wait for a server, and none is idle",
    "The fleet has 3 busy and 1 set aside. The longest has waited 1 min 10 s. Start more servers",
  ],
  [
    { games: [placing(9)], counts: { busy: 4 }, scaling: [deployment({})] },
    "fault",
    "1 match waits for a server, and none is idle",
    'Scaling is at its "max"',
  ],
  [
    { games: [placing(9)], counts: { busy: 4, starting: 1 }, scaling: [deployment({ starting: 1, max: 9 })] },
    "warning",
    "1 match waits for a server, and none is idle",
    "More servers are on their way.",
  ],
  [
    { games: [placing(9)], counts: {}, error: "fleet_unavailable: ODIN is down." },
    "fault",
    "ODIN Fleet's server list cannot be read",
    "ODIN is down.",
  ],
  [
    { queues: [queue({ waiting_players: 3 })], tickets: [searching(5)] },
    "note",
    "3 players wait for a match in duel",
    "The oldest ticket has waited 5 s. Nobody suits it.",
  ],
  [
    { queues: [queue({ waiting_players: 1 })], tickets: [searching(61)] },
    "warning",
    "1 player waits for a match in duel",
    "",
  ],
  [{ queues: [queue({ paused: true, waiting_players: 2 })] }, "warning", "Queue duel is paused", "It holds 2 players."],
  [{ tickets: [{ status: "REQUIRES_ACCEPTANCE" }] }, "note", "1 ticket waits for players to accept", ""],
  [{ workers: [{ name: "matchmaker", running: false }] }, "fault", "1 worker is not running", "matchmaker"],
  [{ workers: [{ name: "courier-1", running: false }] }, "fault", "1 worker is not running", "courier-1"],
  [{ workers: [1, 2].map((n) => ({ name: `courier-${n}`, running: n === 1 })) }, "fine", "Nobody is waiting", ""],
])("the answer names the gravest cause (%#)", (facts, level, title, detail) => {
  const { answer } = diagnose({ reading: reading(facts) });
  expect(answer).toMatchObject({ level, title, detail: expect.stringContaining(detail) });
});

test.each([
  [[standingAside], /waited 9 s\. Where ODIN's autoscaler is on, raise its maximum/],
  [[standingAside, deployment({})], /at its "max": raise that in odin\.json\. Where ODIN's autoscaler is on/],
  [[deployment({})], /raise that in odin\.json\.$/],
])("the advice on a full fleet is for whoever scales it (%#)", (scaling, advice) => {
  const { answer } = diagnose({ reading: reading({ games: [placing(9)], counts: { busy: 4 }, scaling }) });
  expect(answer.detail).toMatch(advice);
});

test("what holds no player up is listed below the answer, and is never the answer", () => {
  const { answer, others } = diagnose({
    reading: reading({
      servers: [{ id: "7", state: "unusable", reason: "it has no address." }],
      scaling: [deployment({ error: "the plan is full." })],
      subscriptions: [{ name: "backend", up: false, last_error: "status 503" }],
      deliveries: [{ last_error: "status 503" }],
      warnings: ["A queue matches no server."],
    }),
  });
  expect(answer.title).toBe("Nobody is waiting");
  expect(others.map(({ title, detail }) => `${title}. ${detail}`)).toEqual([
    "1 server cannot be used. Server 7: it has no address.",
    "Deployment 1 cannot scale. The plan is full.",
    "Subscription backend is down. Status 503",
    "1 event could not be delivered. The oldest: status 503.",
    "Check the set-up. A queue matches no server.",
  ]);
});

test("history forgets old samples, and queues that are gone", () => {
  const history = new History();
  history.record(0, [queue({ waiting_players: 1 }), queue({ name: "gone" })]);
  history.record(1, [queue({ waiting_players: 2, estimated_wait_seconds: 4 })]);
  history.record(HISTORY_MS, [queue({ waiting_players: 3 })]);
  const samples = [
    { time: 1, players: 2, wait_seconds: 4 },
    { time: HISTORY_MS, players: 3 },
  ];
  expect(history.read()).toEqual([{ queue: "duel", samples }]);
});

test("durations and messages read as prose", () => {
  expect([-2, 59.6, 125, 3599.6, 12_000].map(duration)).toEqual(["0 s", "1 min", "2 min 5 s", "1 h", "3 h 20 min"]);
  expect(["conflict: server 1 is occupied.", "instance_state is unset.", "count: too many."].map(sentence)).toEqual([
    "Server 1 is occupied.",
    "instance_state is unset.",
    "count: too many.",
  ]);
});
