import { describe, expect, test } from "vitest";
import { answerOf, lacksChromium, ownDashboard, press, sharedBrowser, textOf } from "../support/browser.js";
import { runCli } from "../support/cli.js";
import { sdkProgram } from "../support/game-server.js";
import { eventually, gameIn, ownStack, type Stack, sharedStack } from "../support/stack.js";
import { syncCaller } from "../support/sync-caller.js";

/** What the commands and the dashboard show of servers that run several games. */

/** No player connects, and their games must last all the same. */
const fleet = { seat_seconds: 600 };
const stack = sharedStack({ fleet });

async function syncSpec({ admin, host }: Stack, capacity: number) {
  const { token } = await admin("odin_fleet_token", { name: "test" });
  const env = { NAKAMA_URL: `http://127.0.0.1:${host.port}`, ODIN_SERVER_TOKEN: token };
  return { env, ports: ["game_port"], program: sdkProgram({ capacity, noShowSeconds: 600 }).program };
}

async function serverWithGames(capacity: number, count: number) {
  const server = await stack.odin.addServer(await syncSpec(stack, capacity));
  const games = [];
  while (games.length < count) games.push(await play());
  return { id: String(server.id), server, games };
}

async function play(on = stack) {
  const [bot] = await on.pair();
  return { bot, ...(await gameIn(bot, "ACTIVE")) };
}

const cli = (line: string, { host } = stack) =>
  runCli(line.split(" "), { NAKAMA_URL: `http://127.0.0.1:${host.port}`, NAKAMA_HTTP_KEY: host.httpKey });

test("the commands count slots, and drain waits for the last of a server's games", async () => {
  const { id, games } = await serverWithGames(4, 2);
  const [first, second] = games.map(({ game_id }) => game_id);
  const { stdout } = await cli("status");
  expect(stdout).toMatch(/^Servers +1 busy.*\nGames +2 running.*\nSlots +2 used, 2 free of 4$/m);
  expect(stdout).not.toContain("can take no game");
  expect((await cli("servers list")).stdout).toMatch(
    new RegExp(`^${id} +busy .* 4 +2/4 +games ${first}, ${second}$`, "m"),
  );

  expect(await cli(`servers drain ${id} --timeout 0`)).toMatchObject({
    status: 1,
    stdout: `Server ${id}: draining; games ${first}, ${second} go on.\n`,
  });
  expect((await cli("status")).stdout).toMatch(/^Slots +2 used, 0 free of 4$/m);
  await stack.admin("odin_server_finish", { game_id: first });
  await eventually(async () => (await cli("servers list")).stdout).toContain(`1/4    game ${second}, then no other`);
  expect((await cli(`servers drain ${id} --timeout 0`)).stderr).toContain("not free of games");

  const draining = cli(`servers drain ${id} --wait`);
  await stack.admin("odin_server_finish", { game_id: second });
  expect(await draining).toMatchObject({ status: 0, stdout: expect.stringContaining("free of games.") });
});

test("stop refuses a server with games, and with --force ends them all and waits until it is down", async () => {
  const { id, server, games } = await serverWithGames(4, 2);
  expect(await cli(`servers stop ${id} --wait`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("--force"),
  });
  expect(await cli(`servers stop ${id} --force --wait`)).toMatchObject({
    status: 0,
    stderr: expect.not.stringContaining("not"),
  });
  expect(server.status).toBe("stopped");
  for (const { bot } of games) expect((await gameIn(bot, "ENDED")).reason).toBe("deleted");
});

describe.skipIf(lacksChromium())("the dashboard", () => {
  const browse = sharedBrowser();

  test("counts slots, raises no alarm while one is free, and shows and ends every game of a server", async () => {
    const { id, games } = await serverWithGames(3, 2);
    const page = await browse((await ownDashboard(stack)).url);
    const row = page.getByRole("table", { name: "servers" }).locator("tbody tr");
    await answerOf(page).toMatch(/Nobody is waiting\s+1 slot is free, and 2 games are running\.\s*$/);
    await textOf(page.locator(".figures")).toMatch(/Free slots\s+1 of 3/);
    await textOf(page.locator("#fleet")).toContain("1 of 3 slots free");

    games.push(await play());
    const ids = games.map(({ game_id }) => game_id);
    await answerOf(page).toContain("Nobody is waiting, but no slot is free");
    await page.getByLabel("Find servers").fill(ids[2]);
    await textOf(row).toMatch(new RegExp(`3/3\\s+6\\s+Games ${ids.map((it) => it.slice(0, 8)).join(", ")}\\s+Drain`));
    await press(page, `Details of server ${id}`);
    await textOf(page.getByRole("dialog")).toMatch(
      new RegExp(`odin_server_sync.*3 of 3 in use.*${ids.join("\\s+")}`, "s"),
    );
    await press(page, "Close");

    await press(page, `Stop server ${id}`);
    await textOf(page.getByRole("dialog")).toContain("It runs 3 games. Every game on it will end");
    await press(page, "End games and stop");
    for (const { bot } of games) expect((await gameIn(bot, "ENDED")).reason).toBe("deleted");
  });

  test("notes servers that start or stop in the usual way, and warns only of a broken one", async () => {
    const { server } = await serverWithGames(2, 0);
    const caller = await syncCaller(stack);
    await caller.sync([], { stopping: true });
    const page = await browse((await ownDashboard(stack)).url);
    const findings = (level: string) => textOf(page.locator(`.answer li[data-level=${level}]`));
    await answerOf(page).toContain("2 slots are free");
    await eventually(async () => (await stack.status()).fleet.servers.stopping).toBe(1);
    await findings("warning").toBe("");

    server.set({ autoscaling: { enabled: true, status: "shutdown" } });
    await eventually(async () => (await stack.status()).fleet.servers.stopping).toBe(2);
    await findings("warning").toBe("");
    server.set({ autoscaling: { enabled: true, status: "unhealthy" } });
    await findings("warning").toContain(
      `1 server cannot be used. Server ${server.id}: ODIN's autoscaler has it as unhealthy`,
    );
  });

  test("says, as status does, that scaling stands aside for ODIN's autoscaler, and advises on that one", async () => {
    const own = await ownStack({ fleet, scaling: [{ deployment_id: 5, max: 1 }] });
    const autoscaling = { minInstances: 1, maxInstances: 1 };
    await own.odin.addDeployment({ ...(await syncSpec(own, 2)), id: 5, numInstances: 1, autoscaling });
    await play(own);
    const page = await browse((await ownDashboard(own)).url);
    await textOf(page.locator("#scaling")).toMatch(
      /0 stopped · 1 of 2 slots free\s+ODIN's autoscaler is on.*stands aside/,
    );
    expect((await cli("status", own)).stdout).toMatch(
      /^5 +0 +1 +0 +0 +- +- +1 of 2\nDeployment 5: ODIN's autoscaler is on/m,
    );

    await play(own);
    await own.pair();
    await answerOf(page).toMatch(/no slot is free.* s\. Where ODIN's autoscaler is on, raise its maximum/s);
  });
});
