import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { eventually, ownStack } from "../support/stack.js";

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const [fleetPage, matchmakingPage] = [read("docs/fleet.md"), read("docs/matchmaking.md")];
const settingsIn = (page: string) => JSON.parse(/^```json\n(.*?)^```/ms.exec(page)[1]);

async function repliesTo(page: string, call) {
  const replies = [];
  for (const [, id, request] of page.matchAll(/^(odin_\w+) (\{.*\})$/gm))
    replies.push(await call(id, JSON.parse(request)));
  return replies;
}

test("the settings and calls in docs/fleet.md work", async () => {
  const stack = await ownStack(settingsIn(fleetPage));
  const { id } = await stack.server();
  expect(await repliesTo(fleetPage.replaceAll('"1234"', `"${id}"`), stack.admin)).toMatchObject([
    { instances: [{ id: String(id), usable: true }], cursor: "" },
    { metadata: { build: "1.4" } },
    { state: "PLACING", map_guid: "dunes" },
    { scaling: [{ deployment_id: 1, min: 1, max: 20 }] },
  ]);
  await eventually(() => stack.guide.starts).toMatchObject([{ body: { map_guid: "dunes" } }]);
});

test("the settings and calls in docs/matchmaking.md work", async () => {
  const files = { "rulesets/chess.json": read("rulesets/chess.json") };
  const stack = await ownStack({ ...settingsIn(matchmakingPage), files });
  const bot = await stack.player();
  expect(await repliesTo(matchmakingPage, bot.rpc.bind(bot))).toMatchObject([
    { queues: [{ name: "ranked", acceptance_timeout_seconds: 15 }] },
    { status: "QUEUED" },
    { queue: "ranked" },
    { status: "CANCELLED" },
  ]);
});
