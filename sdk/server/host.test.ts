import { describe, expect, test } from "vitest";
import { testGameServer } from "../../test/support/game-server.js";
import { PATIENTLY } from "../../test/support/odin.js";
import { holdTimers } from "../../test/support/timers.js";
import { CLOSE_CODES } from "./index.js";

const ids = (players) => players.map(({ userId }) => userId);

describe("an update", () => {
  test("reaches the hook if it is signed, for this game and newer, and cuts off whoever it omits", async () => {
    const events = [];
    const { start, update, post, join, sdk } = await testGameServer({
      onRosterChanged: ({ joined, left, reason }) => events.push([ids(joined), ids(left), reason]),
      onPlayerDisconnected: ({ userId }, _game, departure) => events.push(`${userId} ${departure}`),
    });
    expect((await update("g1", 2, [])).status).toBe(409);
    await start("g1");
    const bob = await join("bob", "g1");
    expect((await post("/match/update", '{"match_id":"g1","revision":9}', {})).status).toBe(401);
    expect((await update("g2", 9, [])).status).toBe(409);
    await update("g1", 3, ["ann", "cat"]);
    await update("g1", 2, ["ann", "bob"]);
    await update("g1", 4, ["ann", "cat"], { last_update: { reason: "BACKFILL_TIMED_OUT" } });
    expect(await bob.closed).toBe(CLOSE_CODES.seatLost);
    expect(events).toEqual(["bob left", [["cat"], ["bob"], "ROSTER_CHANGED"], [[], [], "BACKFILL_TIMED_OUT"]]);
    expect(sdk().game).toMatchObject({ revision: 4, turnOrder: ["ann", "cat"], nakamaToken: "secret-nakama-token" });
  });

  test("cannot be replayed as the start of its finished game, though a new claim can start it again", async () => {
    const { start, finish, post } = await testGameServer();
    await start("g1");
    await finish("g1");
    expect((await post("/match/start", '{"match_id":"g1","revision":2}')).status).toBe(409);
    expect((await start("g1", { nakama_token: "of-a-new-claim" })).status).toBe(200);
  });
});

test("onPlayerConnecting admits only by saying true, and its answer does not outlast the seat", async () => {
  let answer: (player, game) => unknown;
  const { start, join } = await testGameServer({ onPlayerConnecting: (player, game) => answer(player, game) });
  await start("g1");
  for (const [refusal, reason] of [
    [async () => "Banned.", "Banned."],
    [() => false, "refused"],
    [() => undefined, "refused"],
    [() => Promise.reject(new Error("no database")), "refused"],
  ]) {
    answer = refusal;
    await expect(join("ann", "g1")).rejects.toThrow(new RegExp(`^403.*${reason}`));
  }
  answer = async () => true;
  await join("ann", "g1");
  answer = ({ userId }, game) => game.removePlayer(userId) ?? true;
  await expect(join("bob", "g1")).rejects.toThrow("not on this game's roster");
});

test("a server whose health check throws or hangs refuses a game", async () => {
  const checks = [() => Promise.reject(new Error("no disk")), () => new Promise(() => undefined), () => true];
  const { start } = await testGameServer({ onHealthCheck: () => checks.shift()() });
  const patience = holdTimers(2000);
  expect((await start("g1")).status).toBe(503);
  const [unanswered] = await Promise.all([start("g1"), patience.expire()]);
  expect([unanswered.status, (await start("g1")).status]).toEqual([503, 200]);
});

describe("a shutdown", () => {
  test("lets onTerminate talk to the players and choose the outcome, and never reports idle", async () => {
    const outcomes = [];
    let proceed: () => void;
    const { odin, server, sdk, start, join } = await testGameServer({
      terminateSeconds: 600,
      async onTerminate(game) {
        game.sockets.get("ann").send('{"type":"bye"}');
        await new Promise((resolve) => (proceed = resolve));
        game.finish("draw");
      },
      onGameEnded: (_game, outcome) => outcomes.push(outcome),
    });
    await start("g1");
    const ann = await join("ann", "g1");
    const stopped = sdk().shutdown();
    await ann.hears({ type: "bye" });
    await expect.poll(() => server.metadata.instance_state, PATIENTLY).toBe("stopping");
    const written = odin.requests.length;
    expect((await start("g2")).status).toBe(503);
    proceed();
    await stopped;
    expect([await ann.closed, outcomes]).toEqual([CLOSE_CODES.serverStopping, ["draw"]]);
    expect(odin.requests).toHaveLength(written);
  });

  test("takes an idle server out of the fleet, even if onTerminate hangs", async () => {
    const onTerminate = () => new Promise(() => undefined);
    const { server, sdk } = await testGameServer({ onTerminate, terminateSeconds: 0.1 });
    await sdk().shutdown();
    expect(server.metadata.instance_state).toBe("stopping");
  });
});

describe("with no control port", () => {
  const marked = (match_id, user_ids = ["ann"], revision = 1, claim_id = `claim-${match_id}`) => ({
    ...{ instance_state: "occupied", match_id, claim_id, user_ids },
    match_json: JSON.stringify({ match_id, revision, teams: { red: user_ids }, seed: 7 }),
  });
  async function polling(metadata = {}) {
    const events = [];
    const context = await testGameServer(
      {
        pollSeconds: 0.02,
        rosterWaitSeconds: 600,
        onGameStarted: ({ id }) => events.push(`${id} started`),
        onGameEnded: ({ id }, outcome) => events.push(`${id} ${outcome}`),
      },
      { ports: ["game_port"], metadata },
    );
    const count = (method) => context.odin.requests.filter((request) => request.method === method).length;
    const reads = (more, from = count("GET")) =>
      expect.poll(() => count("GET"), PATIENTLY).toBeGreaterThan(from + more);
    return { ...context, events, count, reads };
  }

  test("players who outrun a lagging read wait for it, and the game writes nothing", async () => {
    const { odin, server, join, count } = await polling();
    odin.listLagMs = 300;
    const writes = count("PATCH");
    server.setMetadata(marked("g1"));
    expect((await join("ann", "g1")).welcome).toMatchObject({ team: "red", seed: 7 });
    server.setMetadata(marked("g1", ["ann", "bob"], 2));
    await join("bob", "g1");
    expect(count("PATCH")).toBe(writes);
  });

  test("a changed match_id is a new game, and idle under its claim ends it, with no write", async () => {
    const { server, join, events, count, reads } = await polling();
    const writes = count("PATCH");
    for (const id of ["g1", "g2"]) {
      server.setMetadata(marked(id));
      await join("ann", id);
    }
    server.setMetadata({ instance_state: "idle", match_id: "", claim_id: "claim-g1" });
    await reads(2);
    expect(events).toEqual(["g1 started", "g1 cancelled", "g2 started"]);
    server.setMetadata({ claim_id: "claim-g2" });
    await expect.poll(() => events.at(-1), PATIENTLY).toBe("g2 cancelled");
    expect(count("PATCH")).toBe(writes);
  });

  test("an occupied that is still being tried when Nakama ends the game does not have the last word", async () => {
    const { odin, server, join, sdk, events } = await polling();
    server.setMetadata(marked("g1"));
    await join("ann", "g1");
    odin.inject({ method: "PATCH", effect: "lose_reply" });
    const recover = odin.inject({ method: "PATCH", times: Infinity, effect: { status: 503 } });
    sdk().game.finish("done");
    await expect.poll(() => server.metadata.instance_state, PATIENTLY).toBe("idle");
    server.setMetadata(marked("g2"));
    await join("ann", "g2");
    server.setMetadata({ instance_state: "idle", match_id: "" });
    await expect.poll(() => events.at(-1), PATIENTLY).toBe("g2 cancelled");
    recover();
    await expect
      .poll(() => server.metadata, PATIENTLY)
      .toMatchObject({ instance_state: "idle", match_id: null, last_outcome: "cancelled" });
  });

  test("a stale read starts neither a finished game nor one from before a restart", async () => {
    const { odin, server, join, sdk, events, reads } = await polling();
    server.setMetadata(marked("g1"));
    await join("ann", "g1");
    odin.inject({ method: "PATCH", effect: { delayMs: 300 } });
    sdk().game.finish("done");
    await expect.poll(() => server.metadata.instance_state, PATIENTLY).toBe("idle");
    server.setMetadata({ ...marked("g0"), boot_id: "an earlier one" });
    await reads(2);
    expect(events).toEqual(["g1 started", "g1 done"]);
  });
});
