import { expect, it } from "vitest";
import { Games } from "./games.js";

const seated = (revision) => ({ game_id: "g", revision, state: "ACTIVE", players: [{ user_id: "me" }] });

/** A player whose reads are answered by the test, each when it chooses. */
function player() {
  const reads = [];
  const connection = {
    userId: "me",
    on: () => () => {},
    insist: (id) => (id === "odin_game_get" ? new Promise((resolve) => reads.push(resolve)) : seated(2)),
  };
  const games = new Games(connection, undefined);
  const answer = async (index, game) => {
    await expect.poll(() => reads.length, { timeout: 25_000, interval: 1 }).toBeGreaterThan(index);
    reads[index]({ game });
  };
  const joinAndLeave = async (index) => {
    await games.join({ game_id: "g" });
    await Promise.all([games.leave(), answer(index, null)]);
  };
  return { games, answer, joinAndLeave, connection };
}

it("is not seated again by an answer that was on its way while the player joined and left", async () => {
  const { games, answer, joinAndLeave } = player();
  const slow = games.get();
  await joinAndLeave(1);
  await answer(0, seated(2));
  await answer(2, null);
  expect(await slow).toBeUndefined();
});

it("asks before it believes news of a seat in the game that the player left", async () => {
  const { games, answer, joinAndLeave } = player();
  await joinAndLeave(0);
  games.hint(seated(3));
  expect(games.current).toBeUndefined();
  await answer(1, seated(5));
  await expect.poll(() => games.current?.revision, { timeout: 25_000 }).toBe(5);
});

it("is not seated again by the late answer to a join", async () => {
  const { games, answer, connection } = player();
  const { insist } = connection;
  let admit: (game) => void;
  connection.insist = (id) => (id === "odin_game_join" ? new Promise((resolve) => (admit = resolve)) : insist(id));
  const joining = games.join({ game_id: "g" });
  games.hint(seated(2));
  await Promise.all([games.leave(), answer(0, null)]);
  admit(seated(2));
  await Promise.race([joining, answer(1, null)]);
  await joining;
  expect(games.current).toBeUndefined();
});

it("names the game that it leaves, unless it has news of another that it is still asking about", async () => {
  const { games, answer, connection } = player();
  const { insist } = connection;
  const left = [];
  connection.insist = (id, request) => (id === "odin_game_leave" ? left.push(request.game_id) : insist(id));
  await games.join({ game_id: "g" });
  await Promise.all([games.leave(), answer(0, seated(2))]);
  games.hint({ ...seated(1), game_id: "next" });
  const leaving = games.leave();
  await answer(1, { ...seated(1), game_id: "next" });
  await Promise.all([leaving, answer(2, { ...seated(1), game_id: "next" })]);
  await Promise.all([games.leave(), answer(3, null)]);
  expect(left).toEqual(["g", undefined, "next"]);
});
