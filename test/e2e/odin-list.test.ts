import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { longTestOnOneHost } from "../support/long.js";
import { eventually, ownStack } from "../support/stack.js";

/** The servers run nothing, so every request is the module's. */
const IDLE = {
  program: null,
  ports: [{ name: "game_port", publishedPort: 7777 }],
  metadata: { instance_state: "idle" },
};
const LIST = /services$/;
const storedIds = async (stack) => (await stack.stored("odin_servers")).map(({ key }) => Number(key));
const errorsIn = (stack) => stack.host.log().match(/server list cannot be read.*/g) ?? [];

longTestOnOneHost(
  "1,000 servers are read at 5 requests a second, again and again, and games are placed meanwhile",
  async () => {
    const GAMES = 20;
    const stack = await ownStack({ fleet: { refresh_seconds: 1 } }, async ({ odin }) => {
      await odin.addDeployment({ numInstances: 1000, ...IDLE });
      odin.rateLimit = { perSecond: 5 };
    });
    const { requests } = stack.odin;
    const readings = () => requests.filter(({ query, status }) => query.page === "10" && status === 200).length;
    await eventually(readings, 60_000).toBeGreaterThan(1);
    expect((await stack.status()).fleet).toMatchObject({ total: 1000, error: null });

    const create = () => stack.admin("odin_fleet_create", { max_players: 1, user_ids: [randomUUID()] });
    await Promise.all(Array.from({ length: GAMES }, create));
    const handedOver = () =>
      stack.odin.servers().filter(({ metadata }) => metadata.instance_state === "occupied").length;
    await eventually(handedOver, 60_000).toBe(GAMES);
    await eventually(async () => (await stack.status()).games).toEqual({ placing: 0, active: GAMES });
    await eventually(readings, 60_000).toBeGreaterThan(readings());

    const pages = requests.filter(({ path }) => LIST.test(path));
    const afterRefusals = pages.flatMap(({ status, query }, index) =>
      status === 429 && pages[index + 1] ? [Number(pages[index + 1].query.page) - Number(query.page)] : [],
    );
    expect(new Set(afterRefusals)).toEqual(new Set([0]));
  },
  180_000,
);

describe("a list of three pages", () => {
  const threePages = (fleet = {}) =>
    ownStack({ fleet }, ({ odin }) => odin.addDeployment({ numInstances: 250, ...IDLE })).then(async (stack) => {
      await stack.listed();
      return stack;
    });

  /** Holds the next request for that page, and does `meanwhile` before it is answered. */
  async function before(stack, page: number, meanwhile: () => unknown) {
    const { requests } = stack.odin;
    let from = requests.length;
    let gate = hold(stack);
    for (;;) {
      await eventually(() => requests.length).toBeGreaterThan(from);
      from = requests.length;
      if (requests.at(-1).query.page === String(page)) break;
      const open = gate;
      gate = hold(stack);
      open();
    }
    await meanwhile();
    gate();
    return from;
  }

  function hold(stack): () => void {
    let open: () => void;
    stack.inject({ path: LIST, effect: { until: new Promise<void>((resolve) => (open = resolve)) } });
    return open;
  }

  const pagesFrom = (stack, from) => stack.odin.requests.slice(from).map(({ query }) => Number(query.page));

  test("goes on from a page that fails once, with no error, and reports one that keeps failing", async () => {
    const stack = await threePages();
    for (const effect of [{ status: 502 }, { status: 429 }, { status: 200, body: "<html>" }]) {
      const from = await before(stack, 1, () => stack.inject({ path: LIST, effect }));
      await eventually(() => pagesFrom(stack, from).slice(0, 4)).toEqual([2, 2, 3, 1]);
    }
    expect(errorsIn(stack)).toEqual([]);

    let relent: () => void;
    const from = await before(stack, 2, () => {
      relent = stack.inject({ path: LIST, times: Infinity, effect: { status: 500 } });
    });
    await eventually(async () => (await stack.status()).fleet.error).toMatch(/\(500\)/);
    expect(new Set(pagesFrom(stack, from))).toEqual(new Set([3]));
    relent();
    await eventually(async () => (await stack.status()).fleet.error).toBeNull();
  });

  test("keeps a server that slid between two pages, and drops one that left from between them", async () => {
    const stack = await threePages();
    const ids = stack.odin.servers().map(({ id }) => id);
    const since = async (id) => (await stack.stored("odin_servers")).find(({ key }) => key === String(id)).value.since;
    const first = await since(ids[100]);
    // One comes as one goes, so that the total shows nothing.
    const from = await before(stack, 2, () =>
      Promise.all([stack.odin.removeServer(ids[0]), stack.odin.addServer(IDLE)]),
    );
    await eventually(() => storedIds(stack)).not.toContain(ids[0]);
    await eventually(() => pagesFrom(stack, from).length).toBeGreaterThan(4);
    expect(await since(ids[100])).toBe(first);

    await stack.odin.removeServer(ids[101]);
    await eventually(() => storedIds(stack)).not.toContain(ids[101]);
  });

  test("odin_fleet_list gives what it has read before a 429, with a cursor for the rest", async () => {
    const stack = await threePages({ refresh_seconds: 3600 });
    const list = (cursor?: string) => stack.admin("odin_fleet_list", { limit: 250, cursor });
    stack.inject({ path: LIST, effect: { delayMs: 0 } });
    const relent = stack.inject({ path: LIST, times: Infinity, effect: { status: 429 } });
    const first = await list();
    expect(first.instances).toHaveLength(100);
    await expect(list(first.cursor)).rejects.toThrow(/^rate_limited/);
    relent();
    const ids = (reply) => reply.instances.map(({ id }) => Number(id));
    const rest = stack.odin.servers().slice(100);
    await eventually(() => list(first.cursor).then(ids, String)).toEqual(rest.map(({ id }) => id));
  });
});
