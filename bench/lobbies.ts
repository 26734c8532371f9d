import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { cpus, loadavg } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import * as v from "valibot";
import { asAdmin, Bot, callRpc } from "../sandbox/bot.js";
import { LOOPBACK } from "../sandbox/nakama/host.js";
import { findNakama, type Host, startHost } from "../sandbox/nakama/index.js";
import { makeTempFolder } from "../sandbox/nakama/launch/janitor.js";
import { Teardown } from "../sandbox/nakama/launch/teardown.js";
import { startEmulator } from "../sandbox/odin/index.js";
import { odinPlugin } from "../sdk/esbuild/index.js";

/** A find among many lobbies beside reading them all, and a burst of find-or-create. `npx tsx bench/lobbies.ts` */

const LOBBIES = 5000;
const REPEATS = 9;
const CHANGES = 10;
const CROWD = 200;
const FILTER = "region in ['us', 'eu'] and (map = 'm1' or map = 'm2') and available_slots >= 2";

/** The module, with an RPC that times the real find, or the plain way, and counts what each reads from storage. */
const MODULE = `
import { createOdin } from "../src/index.js";
import { parseFilter } from "../src/lobby/filter/parse.js";
import { summaryOf } from "../src/lobby/view.js";
import { plainCopy } from "../src/util/json.js";

const odin = createOdin();
const ways = {
  find: (ctx, logger, nk, filter) =>
    JSON.parse(odinHandlers.rpc("odin_lobby_find")(ctx, logger, nk, JSON.stringify({ filters: [filter] }))).total,
  all(_ctx, _logger, nk, filter) {
    const accepts = parseFilter(filter);
    let total = 0;
    let cursor;
    do {
      const page = nk.storageList("00000000-0000-0000-0000-000000000000", "odin_lobbies", 1000, cursor);
      for (const { value } of page.objects) if (accepts(summaryOf(plainCopy(value), "public"))) total++;
      cursor = page.cursor;
    } while (cursor);
    return total;
  },
};

function timed(ctx, logger, nk, way, filter) {
  const read = { lobbies: 0, shelves: 0, stamps: 0 };
  const count = (collection, objects) => (read[collection.split("_").pop()] += objects.length);
  const counting = {
    ...nk,
    storageRead(keys) {
      const objects = nk.storageRead(keys);
      count(keys[0].collection, objects);
      return objects;
    },
    storageList(userId, collection, limit, cursor) {
      const page = nk.storageList(userId, collection, limit, cursor);
      count(collection, page.objects);
      return page;
    },
  };
  const start = Date.now();
  const total = ways[way](ctx, logger, counting, filter);
  return { ms: Date.now() - start, total, ...read };
}

// One call stays in one VM: it catches that VM up, changes some lobbies, and searches again.
function probe(ctx, logger, nk, payload) {
  const { way, filter, owners } = JSON.parse(payload);
  const first = timed(ctx, logger, nk, way, filter);
  if (!owners) return JSON.stringify([first]);
  const again = timed(ctx, logger, nk, way, filter);
  for (const user_id of owners)
    odinHandlers.rpc("odin_lobby_update")(ctx, logger, nk, JSON.stringify({ user_id, name: nk.uuidv4() }));
  return JSON.stringify([first, again, timed(ctx, logger, nk, way, filter)]);
}

function InitModule(ctx, logger, nk, initializer) {
  initializer.registerRpc("probe", probe);
  odin.init(ctx, logger, nk);
}
Object.assign(globalThis, { InitModule });
`;

const Reading = v.object(v.entriesFromList(["ms", "total", "lobbies", "shelves", "stamps"], v.number()));
export type Reading = v.InferOutput<typeof Reading>;

export interface FindReadings {
  all: Reading[];
  cold: Reading[];
  unchanged: Reading[];
  changed: Reading[];
}

export async function buildProbe(outfile: string): Promise<void> {
  const resolveDir = fileURLToPath(new URL(".", import.meta.url));
  await build({ stdin: { contents: MODULE, resolveDir }, outfile, plugins: [odinPlugin()] });
}

/** Makes `count` lobbies on a host that runs the probe, and searches them both ways, by turns. */
export async function measureFind(host: Host, count: number, repeats: number): Promise<FindReadings> {
  const owners = Array.from({ length: count }, () => randomUUID());
  await inParallel(owners, (user_id, index) =>
    callRpc(host, asAdmin(host), "odin_lobby_create", {
      user_id,
      name: `Lobby ${index}`,
      max_players: 2 + (index % 7),
      region: ["us", "eu", "asia"][index % 3],
      tags: ["casual"],
      attributes: {
        map: `m${index % 10}`,
        level: { aggregate: "avg" },
        password: { value: "x", visibility: "members" },
      },
      member: { attributes: { level: index % 50 } },
    }),
  );
  const probe = async (request: object): Promise<Reading[]> => {
    const response = await fetch(`http://${LOOPBACK}:${host.port}/v2/rpc/probe?unwrap`, {
      method: "POST",
      headers: { authorization: asAdmin(host) },
      body: JSON.stringify({ filter: FILTER, ...request }),
    });
    if (!response.ok) throw new Error(`The probe failed: ${await response.text()}`);
    return v.parse(v.array(Reading), await response.json());
  };
  const readings: FindReadings = { all: [], cold: [], unchanged: [], changed: [] };
  for (let round = 0; round < repeats; round++) {
    readings.all.push(...(await probe({ way: "all" })));
    const three = await probe({ way: "find", owners: owners.slice(round * CHANGES, (round + 1) * CHANGES) });
    // A VM that has searched before reads only some of the shelves.
    readings.cold.push(...three.slice(0, 1).filter(({ shelves, stamps }) => shelves === stamps));
    readings.unchanged.push(...three.slice(1, 2));
    readings.changed.push(...three.slice(2));
  }
  return readings;
}

async function inParallel<Item>(
  items: readonly Item[],
  run: (item: Item, index: number) => Promise<unknown>,
): Promise<void> {
  const queue = items.entries();
  const work = async (): Promise<void> => {
    for (const [index, item] of queue) await run(item, index);
  };
  await Promise.all([work(), work(), work(), work()]);
}

async function burst(host: Host, mode: string): Promise<void> {
  const bots: Bot[] = [];
  await inParallel(Array.from({ length: CROWD }), async () => bots.push(await Bot.signUp(host)));
  const request = { filters: ["mode = :mode"], params: { mode }, create: { max_players: 4, attributes: { mode } } };
  const start = performance.now();
  const joined = await Promise.all(bots.map((bot) => bot.rpc("odin_lobby_find_or_create", request)));
  const time = Math.round(performance.now() - start);
  const made = new Set(joined.map((lobby) => lobby.lobby_id)).size;
  console.log(`${CROWD} calls of find-or-create at once, ${mode}: ${made} lobbies in ${time} ms.`);
}

function report(readings: FindReadings): void {
  const median = (list: readonly Reading[], key: keyof Reading): number =>
    list.map((it) => it[key]).sort((a, b) => a - b)[list.length >> 1] ?? Number.NaN;
  const rows = [
    ["Reading every lobby", readings.all],
    ["Find, first in its VM", readings.cold],
    [`Find, after ${CHANGES} lobbies changed`, readings.changed],
    ["Find, nothing changed", readings.unchanged],
  ] as const;
  console.log(
    `\n| ${LOBBIES} lobbies | Median, ms | Times as fast | Found | Lobbies read | Shelves read | Stamps read |`,
  );
  console.log(`${"|---".repeat(7)}|`);
  for (const [name, list] of rows) {
    const ratio = (median(readings.all, "ms") / median(list, "ms")).toFixed(1);
    const counts = (["total", "lobbies", "shelves", "stamps"] as const).map((key) => median(list, key));
    console.log(`| ${[name, median(list, "ms"), ratio, ...counts].join(" | ")} |`);
  }
  console.log();
}

export async function benchLobbies(): Promise<void> {
  if (!findNakama()) throw new Error("This benchmark needs real Nakama. Put `nakama` on PATH, or set NAKAMA_BIN.");
  const teardown = new Teardown();
  try {
    const odin = await startEmulator();
    teardown.add(() => odin.close());
    const modules = makeTempFolder("bench");
    teardown.add(modules.remove);
    await buildProbe(join(modules.path, "index.js"));
    await writeFile(join(modules.path, "odin.json"), JSON.stringify({ lobbies: { offline_seconds: 3600 } }));
    const env = { ODIN_API_URL: odin.url, ODIN_APP_ID: String(odin.appId), ODIN_API_TOKEN: odin.token };
    const host = await startHost("nakama", { modulesDir: modules.path, env });
    teardown.add(() => host.stop());

    await burst(host, "on a new Nakama");
    report(await measureFind(host, LOBBIES, REPEATS));
    await burst(host, `among ${LOBBIES} others`);
    console.log(`${cpus().length} cores (${cpus()[0]?.model}), load average ${loadavg()[0]?.toFixed(1)}.`);
  } finally {
    await teardown.run();
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await benchLobbies();
