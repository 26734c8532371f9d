import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test } from "vitest";
import { closeHttp, listen } from "../../sdk/server/listen.js";
import { reloadWith } from "../support/lobbies.js";
import { DUEL, eventually, gameIn, ownStack, ticketIn } from "../support/stack.js";

const KEY = "a key for the events, with ü in it";

/** An endpoint that checks every delivery with an independent Standard Webhooks library. */
async function endpoint(answer = () => 204, key = KEY) {
  const tries = [];
  const http = createServer(async (request, response) => {
    // Killing Nakama can cut a request short.
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const event = new Webhook(Buffer.from(key).toString("base64")).verify(body, request.headers);
    const status = answer(event);
    tries.push({ event, status, id: request.headers["webhook-id"], at: Date.now() });
    if (status !== "hang") response.writeHead(status).end();
  });
  const url = `http://127.0.0.1:${await listen(http, { host: "127.0.0.1", port: 0 })}/hook?secret=in-the-url`;
  onTestFinished(() => closeHttp(http));
  const events = () => tries.filter(({ status }) => status < 300).map(({ event }) => event);
  return {
    url,
    tries,
    events,
    types: () => events().map(({ detail }) => detail.type),
    of: (type) => events().filter(({ detail }) => detail.type === type),
  };
}
const subscribed = (subscriptions, more = {}) =>
  ownStack({ subscriptions, ...more, env: { ODIN_SIGNING_KEY: KEY, ...more.env } }, (stack) =>
    stack.odin.addServer({ program: stack.guide.program }),
  );

test("all eight FlexMatch events arrive signed and in its shapes, with those of games and servers", async () => {
  const all = await endpoint();
  const results = await endpoint(undefined, "its own key");
  const nested = await endpoint();
  const rule_set = {
    ...DUEL,
    playerAttributes: [{ name: "skill", type: "number", default: 1 }],
    rules: [{ name: "close", type: "batchDistance", batchAttribute: "skill", maxDistance: 5 }],
  };
  const subscriptions = [
    { url: all.url },
    {
      url: results.url,
      key_variable: "RESULTS_KEY",
      filter_policy: { type: [{ suffix: "Succeeded" }], queue: ["duel"], location: ["limburg"] },
    },
    {
      url: nested.url,
      filter_policy_scope: "MessageBody",
      filter_policy: { detail: { game: { reason: [{ "anything-but": "finished" }] } } },
    },
  ];
  const queues = {
    duel: { rule_set, acceptance_timeout_seconds: 30, custom_event_data: "season 3" },
    brief: { rule_set, request_timeout_seconds: 0.3 },
  };
  const stack = await subscribed(subscriptions, { env: { RESULTS_KEY: "its own key" }, queues });
  const [server] = stack.odin.servers();
  await eventually(all.types).toEqual(["ServerAdded"]);
  const [a, b] = await stack.pair();
  for (const bot of [a, b]) {
    await ticketIn(bot, "REQUIRES_ACCEPTANCE");
    await bot.rpc("odin_ticket_accept", { accept: true });
  }
  const game = await gameIn(a, "ACTIVE");
  // The first game must not have to beat this timeout. Only a matchmaker that has it knows the new queue.
  const fleet = { placement_timeout_seconds: 0.1 };
  await reloadWith(stack, { subscriptions, fleet, queues: { ...queues, plain: { rule_set } } });
  const unlucky = await stack.players(2);
  await unlucky[0].rpc("odin_ticket_start", { queue: "plain" });
  // A matchmaker shares its rules' counts along with these figures.
  await eventually(async () => (await stack.status()).queues.at(-1).waiting_tickets).toBe(1);
  await unlucky[1].rpc("odin_ticket_start", { queue: "plain" });
  await ticketIn(unlucky[0], "FAILED");
  await stack.finish(game);
  await a.rpc("odin_ticket_start", { queue: "brief" });
  await b.rpc("odin_ticket_start", { queue: "plain" });
  await b.rpc("odin_ticket_start", { queue: "plain" });
  await b.rpc("odin_ticket_cancel", {});
  await eventually(all.types).toEqual(
    expect.arrayContaining(["MatchmakingTimedOut", "MatchmakingCancelled", "GameEnded", "ServerReleased"]),
  );

  expect(all.types().slice(0, 11)).toEqual([
    "ServerAdded",
    "MatchmakingSearching",
    "MatchmakingSearching",
    "PotentialMatchCreated",
    "AcceptMatch",
    "AcceptMatch",
    "AcceptMatchCompleted",
    "GameCreated",
    "ServerClaimed",
    "GameStarted",
    "MatchmakingSucceeded",
  ]);
  const { ticket_id, start_time } = await ticketIn(a, "COMPLETED");
  const { team } = game.players.find(({ user_id }) => user_id === a.userId);
  const seated = { playerId: a.userId, team, playerSessionId: expect.stringMatching(/^psess-/) };
  const [succeeded] = all.of("MatchmakingSucceeded");
  // Neither list has an order of its own.
  const sorted = structuredClone(succeeded);
  sorted.detail.tickets.sort((x, y) => x.startTime.localeCompare(y.startTime));
  sorted.detail.gameSessionInfo.players.sort((x) => (x.playerId === a.userId ? -1 : 1));
  expect(sorted).toEqual({
    version: "0",
    id: all.tries.find(({ event }) => event === succeeded).id,
    "detail-type": "GameLift Matchmaking Event",
    source: "aws.gamelift",
    account: String(stack.odin.appId),
    time: expect.stringMatching(/Z$/),
    region: "odin",
    resources: [expect.stringMatching(/:matchmakingconfiguration\/duel$/)],
    detail: {
      type: "MatchmakingSucceeded",
      matchId: game.game_id,
      customEventData: "season 3",
      tickets: [{ ticketId: ticket_id, startTime: start_time, players: [seated] }, expect.anything()],
      gameSessionInfo: {
        gameSessionArn: expect.stringContaining(game.game_id),
        ipAddress: "127.0.0.1",
        port: game.connection_info.port,
        gameSessionLocation: "limburg",
        computeName: String(server.id),
        playerGatewayStatus: "DISABLED",
        players: [seated, expect.objectContaining({ playerId: b.userId })],
      },
    },
  });
  const detailOf = (type, index = 0) => all.of(type)[index].detail;
  expect(detailOf("MatchmakingSearching").estimatedWaitMillis).toBe("NOT_AVAILABLE");
  expect(detailOf("PotentialMatchCreated")).toMatchObject({
    matchId: game.game_id,
    acceptanceRequired: true,
    acceptanceTimeout: 30,
  });
  expect(detailOf("PotentialMatchCreated", 1)).toMatchObject({
    acceptanceRequired: false,
    ruleEvaluationMetrics: [{ ruleName: "close" }],
  });
  expect(detailOf("AcceptMatch").gameSessionInfo.players.map(({ accepted }) => accepted)).toEqual([true, undefined]);
  expect(detailOf("AcceptMatchCompleted").acceptance).toBe("Accepted");
  expect(detailOf("MatchmakingFailed")).toMatchObject({ reason: "NO_CAPACITY", matchId: unlucky[0].games[0].game_id });
  expect(detailOf("MatchmakingTimedOut").reason).toBe("TimedOut");
  expect(all.of("MatchmakingCancelled")).toHaveLength(1);
  expect(JSON.stringify(all.events())).not.toMatch(/eyJ|seat_token/);

  await eventually(results.events).toEqual([succeeded]);
  await eventually(nested.types).toEqual(["GameFailed"]);
  await eventually(() => stack.stored("odin_deliveries")).toEqual([]);
});

test("scaling's decisions and refusals are events, and with no subscription nothing is stored", async () => {
  const scaling = await endpoint();
  const settings = { scaling: [{ deployment_id: 7, buffer: 2, max: 5 }] };
  const subscriptions = [{ url: scaling.url, filter_policy: { type: [{ prefix: "Scaling" }] } }];
  const stack = await ownStack(
    { ...settings, subscriptions, env: { ODIN_SIGNING_KEY: KEY }, emulator: { planLimit: 1 } },
    ({ odin, guide }) => odin.addDeployment({ id: 7, numInstances: 1, program: guide.program }),
  );
  await eventually(() => scaling.events().map(({ detail }) => detail)).toEqual([
    { type: "ScalingDecided", deployment_id: 7, start: [], stop: [], grow_to: 2 },
    { type: "ScalingRefused", deployment_id: 7, message: expect.any(String) },
  ]);
  await eventually(() => stack.stored("odin_deliveries")).toEqual([]);

  await stack.writeFile("odin.json", JSON.stringify({ queues: { duel: { rule_set: DUEL, hosting: "none" } } }));
  await stack.admin("odin_settings_reload", {});
  await gameIn((await stack.pair())[0], "ACTIVE");
  expect(await stack.stored("odin_deliveries")).toEqual([]);
});

test("an event that was stored before kill -9 is delivered after it, with back-off and the same id", async () => {
  let isUp = false;
  const flaky = await endpoint(() => (isUp ? 200 : 503));
  const stack = await subscribed([{ url: flaky.url, filter_policy: { type: ["MatchmakingSearching"] } }]);
  await (await stack.player()).rpc("odin_ticket_start", { queue: "duel" });
  await eventually(() => flaky.tries.length).toBeGreaterThanOrEqual(3);
  await stack.host.kill();
  isUp = true;
  await stack.host.start();
  await eventually(flaky.types).toEqual(["MatchmakingSearching"]);
  const [first, second, third] = flaky.tries.map(({ at }) => at);
  expect([second - first >= 500, third - second >= 1000]).toEqual([true, true]);
  expect(new Set(flaky.tries.map(({ id }) => id)).size).toBe(1);
});

test("a dead endpoint delays nothing else, its backlog is bounded, and an admin can see and resend what failed", async () => {
  let answer = "hang";
  const dead = await endpoint(() => answer);
  const picky = await endpoint(({ detail }) => (detail.type === "ServerAdded" ? 400 : 200));
  const both = (patience) => [{ url: dead.url, name: "dead", max_backlog: 4, ...patience }, { url: picky.url }];
  const stack = await subscribed(both({ timeout_seconds: 1 }));
  await eventually(() => picky.tries.length).toBeGreaterThan(0);
  await gameIn((await stack.pair())[0], "ACTIVE");
  await eventually(picky.types).toContain("MatchmakingSucceeded");
  const statuses = async () => (await stack.status()).subscriptions;
  await eventually(statuses).toMatchObject([
    { name: "dead", up: false, dropped: 4, delivered: 0, last_error: "no answer within 1000 ms" },
    { up: true, delivered: 7, last_error: "status 400" },
  ]);
  expect(JSON.stringify(await statuses()) + stack.host.log()).not.toContain("in-the-url");

  // The time to retry is short only while the events are to fail. What is resent must not have to beat it.
  answer = 503;
  await reloadWith(stack, { subscriptions: both({ retry_seconds: 1 }) });
  const failed = async () =>
    (await stack.admin("odin_event_list", { subscription: "dead", status: "failed" })).deliveries;
  await eventually(async () => (await failed()).map(({ event }) => event.detail.type)).toEqual([
    "GameCreated",
    "ServerClaimed",
    "GameStarted",
    "MatchmakingSucceeded",
  ]);
  const underWay = async () => (await stack.stored("odin_endpoints")).find(({ key }) => key === "dead").value.batches;
  await eventually(underWay).toEqual([]);
  await reloadWith(stack, { subscriptions: both({}) });

  answer = 200;
  const event_ids = [(await failed())[3].event_id];
  expect(await stack.admin("odin_event_resend", { subscription: "dead", event_ids })).toEqual({
    resent: 1,
    cursor: "",
  });
  await eventually(dead.types).toEqual(["MatchmakingSucceeded"]);
  await stack.admin("odin_event_resend", { subscription: "dead" });
  await eventually(() => dead.types().length).toBe(4);
  await expect(stack.admin("odin_event_list", { cursor: "nonsense" })).rejects.toThrow(/^invalid_argument: cursor/);
});
