import { describe, expect, test } from "vitest";
import { exampleProgram } from "../../sandbox/odin/index.js";
import { answerOf, lacksChromium, ownDashboard, press, sharedBrowser, textOf } from "../support/browser.js";
import { eventually, ownStack } from "../support/stack.js";

// dashboard/dashboard.test.ts has the rest. This is the part that depends on the host.
describe.skipIf(lacksChromium())("the dashboard", () => {
  const browse = sharedBrowser();

  test("queues you from the browser, seats you beside a bot, and shows a killed server end the game", async () => {
    const stack = await ownStack();
    const server = await stack.server({ program: exampleProgram });
    const page = await browse((await ownDashboard(stack, { playground: stack })).url);
    const steps = page.getByRole("list", { name: "Your steps" });
    const servers = page.getByRole("table", { name: "servers" });

    await press(page, "Queue yourself");
    await answerOf(page).toMatch(/1 player waits for a match in duel.*A match needs 2 players/s);
    await press(page, "Add 1 bot");
    await textOf(steps).toContain(`Playing on server ${server.id}`);
    await textOf(servers).toContain("busy");

    await press(page, "Kill a server");
    await textOf(steps).toContain("The game server stopped.");
    await press(page, "Start stopped servers");
    await textOf(servers).toContain("idle");
    await press(page, `Stop server ${server.id}`);
    await press(page.getByRole("dialog"), "Stop server");
    await eventually(() => server.status).toBe("stopped");

    const nakama = { url: `http://127.0.0.1:${stack.host.port}`, httpKey: "a-wrong-key" };
    const { failure } = await (await fetch(`${(await ownDashboard(stack, { nakama })).url}/api/snapshot`)).json();
    expect(failure.title).toBe("Nakama refuses the HTTP key");
  });
});
