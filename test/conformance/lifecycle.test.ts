import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, inject, onTestFinished, test } from "vitest";
import { openConsole } from "../../sandbox/nakama/index.js";
import { startTestHost } from "../support/host.js";
import { eventually, PROBE_DIR, useProbe } from "./probe.js";

describe("a running host", () => {
  const { host, client, nk, noted, player, connect, logLines } = useProbe({ name: "node7" });

  test("after kill -9 it keeps storage, accounts and tokens, and loses sockets, matches and the cache", async () => {
    const admin = openConsole(host());
    const { id, session, heard } = await player();
    const matchId = await noted("first match");
    expect(matchId).toMatch(/\.node7$/);
    await admin.writeStorage("kept", { key: "deleted", value: {} });
    await nk("localcachePut", "memory", 1);
    const write = { collection: "kept", key: "written", value: { n: 1 } };
    await nk("multiUpdate", null, [write], [{ collection: "kept", key: "deleted" }], null);

    await host().kill();
    await eventually(() => expect(heard.disconnect).toHaveLength(1));
    await host().start();

    expect(await admin.listStorage("kept")).toMatchObject([{ key: "written", value: { n: 1 } }]);
    expect((await connect(session)).id).toBe(id);
    expect((await client().authenticateDevice("probe-device-1", false)).user_id).toBe(id);
    expect(await nk("matchGet", matchId)).toBeNull();
    expect(await nk("localcacheGet", "memory")).toBeUndefined();
    expect(logLines().filter(({ msg }) => msg === "Startup done")).toHaveLength(2);
  });

  test("a second host cannot take the port of a running one", async () => {
    const { port } = host();
    await expect(startTestHost({ modulesDir: PROBE_DIR, env: {}, port })).rejects.toThrow(
      `${port}: address already in use`,
    );
  });
});

describe("max_empty_sec", () => {
  const { nk, noted } = useProbe({ maxEmptySec: 1 });

  test("is counted in ticks, so a slow loop lives longer", async () => {
    const loop = ({ tick, state }) => {
      for (const until = Date.now() + 1200; tick === 0 && Date.now() < until; );
      return { state };
    };
    const id = await nk("matchCreate", "probe", { tickRate: 10, loop: String(loop) });
    await eventually(async () => expect(await nk("matchGet", id)).toBeNull());
    expect(await noted(`tick:${id}`)).toBe(9);
  });
});

describe.each([
  { stubborn: false, shutdownGraceSec: 30, ending: "All authoritative matches stopped" },
  // The match must be told within the grace, also on a busy machine.
  { stubborn: true, shutdownGraceSec: 5, ending: "Shutdown grace period expired" },
])("a shutdown with $shutdownGraceSec s of grace", ({ stubborn, shutdownGraceSec, ending }) => {
  const { host, nk } = useProbe({ shutdownGraceSec });

  test(stubborn ? "waits for a match that goes on" : "is over when every match has ended", async () => {
    const id = await nk("matchCreate", "probe", { stubborn });
    await host().stop();
    expect(host().log()).toContain(`terminating ${id} with ${shutdownGraceSec} s`);
    expect(host().log()).toContain(ending);
  });
});

test.each(["SIGINT", "SIGKILL"])("a parent that dies of %s leaves no server and no folder", async (signal) => {
  const folder = mkdtempSync(join(tmpdir(), "orphan-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  chmodSync(folder, 0o755); // PostgreSQL may run as another user.
  const script = `
    const { startHost } = await import(${JSON.stringify(new URL("../../sandbox/nakama/index.ts", import.meta.url))});
    const host = await startHost(process.argv[1], { modulesDir: process.argv[2], env: {}, database: process.env.NAKAMA_DATABASE });
    process.send(host.port);`;
  const args = ["--import", "tsx", "--input-type=module", "-e", script];
  const parent = spawn(process.execPath, [...args, inject("host"), PROBE_DIR], {
    env: { ...process.env, TMPDIR: folder },
    stdio: ["ignore", "inherit", "inherit", "ipc"],
  });
  onTestFinished(() => void parent.kill());
  const [port] = await once(parent, "message");
  const leftovers = () => readdirSync(folder).filter((name) => name.startsWith("nakama-odin-"));
  expect(leftovers()).not.toEqual([]);

  parent.kill(signal);
  await eventually(() => expect(leftovers()).toEqual([]));
  await expect(fetch(`http://127.0.0.1:${port}/healthcheck`)).rejects.toThrow();
});
