import { expect, it } from "vitest";
import { NEVER_USED } from "./claim.js";
import { nextUse } from "./transition.js";

const claimed = (state, more = {}) => ({
  ...NEVER_USED,
  failures: 2,
  claim: { state, claim_id: "c", since: 1, ...more },
});
const after = (use, event) => nextUse(use, { claim_id: "c", ...event }, 9);
const CLAIM = { type: "claim", purpose: { state: "handing_over", game_id: "g" } };

it("a free server is claimed, plays, ends its game and is released with its failures cleared", () => {
  const events = [
    CLAIM,
    { type: "play", game_id: "g", player_count: 2 },
    { type: "end_game", game_id: "g" },
    { type: "release", after: "good_game" },
  ];
  let use = { ...NEVER_USED, failures: 2 };
  const states = events.map((event) => {
    use = after(use, event);
    return use.claim?.state;
  });
  expect(states).toEqual(["handing_over", "playing", "ending", undefined]);
  expect(use).toMatchObject({ failures: 0, released_at: 9 });
});

it.each([
  ["a claim on a claimed server", claimed("playing"), { ...CLAIM, claim_id: "new" }],
  ["a claim on a draining server", { ...NEVER_USED, draining: true }, CLAIM],
  ["a release of an earlier claim", claimed("playing"), { type: "release", claim_id: "old" }],
  ["a release with no claim", NEVER_USED, { type: "release" }],
  ["a start of play on a server that was set aside", claimed("set_aside"), { type: "play", game_id: "g" }],
  ["a hold during a game", claimed("playing"), { type: "hold", is_held: true }],
])("%s means nothing", (_name, use, event) => {
  expect(after(use, event)).toBeUndefined();
});

it("only a server's own fault counts as a failure, and only a restart or a good game clears those", () => {
  const events = [
    { type: "set_aside", isAtFault: true },
    { type: "set_aside", isAtFault: false },
    { type: "start", isRestart: true },
    { type: "start", isRestart: false },
    { type: "release" },
  ];
  expect(events.map((event) => after(claimed("handing_over"), event).failures)).toEqual([3, 2, 0, 2, 2]);
});

it("a delete replaces any claim but that of a stop under way", () => {
  const deleted = (state) => after(claimed(state), { type: "delete", claim_id: "new" }).claim;
  expect(deleted("playing")).toEqual({ state: "stopping", claim_id: "new", since: 9, is_deleted: true });
  expect(deleted("stopping")).toEqual({ state: "stopping", claim_id: "c", since: 1, is_deleted: true });
});
