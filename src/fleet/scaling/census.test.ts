import { expect, it } from "vitest";
import { serverWith } from "../../../test/support/servers.js";
import { NEVER_USED } from "../claim.js";
import { checkListQuery } from "../query.js";
import { shareDemand, takeCensus } from "./census.js";

const member = (server, use = {}) => ({ server, use: { ...NEVER_USED, ...use } });
const stopped = serverWith({}, { status: "stopped" });
const silent = serverWith({ instance_state: null });
const ONE_GAME = { busy: 1, slots: { games: 1, ofBusy: 1, ofEach: 1 } };
const syncing = (games, more = {}) => ({
  capacity: 4,
  sync: { address: "127.0.0.1:7777", slots: Array(games).fill({}), ...more },
});

it.each([
  ["a sync server with room", member(silent, syncing(3)), 0, { busy: 1, slots: { games: 3, ofBusy: 4, ofEach: 4 } }],
  [
    "a sync server that is stopping",
    member(silent, syncing(1, { is_stopping: true })),
    0,
    { busy: 1, slots: { games: 1, ofBusy: 1, ofEach: 4 } },
  ],
  [
    "stopped, and had four slots",
    member(stopped, { capacity: 4 }),
    0,
    { stopped: ["1"], slots: { games: 0, ofBusy: 0, ofEach: 4 } },
  ],
  [
    "a sync server that has fallen silent",
    member(silent, syncing(0, { silent_since: 0 })),
    0,
    { useless: 1, slots: { games: 0, ofBusy: 0, ofEach: 4 } },
  ],
  ["idle", member(serverWith()), 0, { idle: ["1"] }],
  ["stopped, with a stale idle", member(stopped), 0, { stopped: ["1"] }],
  ["started, with a stale idle", member(serverWith(), { claim: { state: "starting" } }), 0, { starting: 1 }],
  ["claimed, and still listed as idle", member(serverWith(), { claim: { state: "playing" } }), 0, ONE_GAME],
  ["occupied by somebody else", member(serverWith({ instance_state: "occupied" })), 0, ONE_GAME],
  ["silent so far", member(silent), 999, { starting: 1 }],
  ["silent for too long", member(silent), 1000, { useless: 1 }],
  ["draining", member(serverWith(), { draining: true }), 0, { useless: 1 }],
  ["draining and stopped", member(stopped, { draining: true }), 0, {}],
])("how a server counts that is %s", (_, one, now, counts) => {
  expect(takeCensus([one], 1000, now)).toEqual({ ...takeCensus([], 1000, now), listed: 1, ...counts });
});

it("each waiting game counts once: at the best place with room and its kind of server", () => {
  const offer = (city, build, room) => ({ servers: [serverWith({ build }, { location: { city } })], room });
  const offers = [offer("far", "1", 9), offer("near", "1", 2), offer("near", "2", 9)];
  const game = (build) => ({
    latencies: [{ near: 10, far: 90 }],
    waitingSince: 0,
    filter: checkListQuery({ Metadata: { build } }, []).value.filter,
  });
  expect(shareDemand(offers, ["1", "1", "1", "2", "3"].map(game), 0)).toEqual([1, 2, 1]);
});
