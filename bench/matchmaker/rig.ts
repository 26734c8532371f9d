import { EventEmitter, once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { LOOPBACK } from "../../sandbox/nakama/host.js";
import { type Host, startHost } from "../../sandbox/nakama/index.js";
import { makeTempFolder } from "../../sandbox/nakama/launch/janitor.js";
import { withTeardown } from "../../sandbox/nakama/launch/teardown.js";
import { NAKAMA_OPTIONS } from "../../sdk/esbuild/options.js";
import type { Entry } from "../../src/matchmaker/search/index.js";
import type { NativeMatch, Run } from "./module.js";

/** Real Nakama with the benchmark's module. It is no `Site`, since it needs Nakama's log and a long interval. */
export interface Rig {
  readonly host: Host;
  /** Emits `native` with each NativeMatch. */
  readonly news: EventEmitter<{ run: [Run]; native: [NativeMatch] }>;
  run(ruleSet: string, tickets: readonly Entry[]): Promise<Run>;
  stop(): Promise<void>;
}

const LONGEST_RUN_MS = 300_000;

export function startRig(matchmakerIntervalSec: number): Promise<Rig> {
  const news: Rig["news"] = new EventEmitter();
  const onLog = (line: string): void => {
    if (/"level":"(error|fatal)"/.test(line)) console.error(line);
    if (!/"msg":"(run|native) \{/.test(line)) return;
    const message: string = JSON.parse(line).msg;
    news.emit(message.startsWith("run") ? "run" : "native", JSON.parse(message.slice(message.indexOf("{"))));
  };
  return withTeardown(async (teardown) => {
    const { path: modulesDir, remove } = makeTempFolder("bench");
    teardown.add(remove);
    await build({
      ...NAKAMA_OPTIONS,
      entryPoints: [fileURLToPath(new URL("module.ts", import.meta.url))],
      outfile: join(modulesDir, "index.js"),
    });
    const host = await startHost("nakama", { modulesDir, env: {}, settings: { matchmakerIntervalSec }, onLog });
    teardown.add(() => host.stop());
    const run = async (ruleSet: string, tickets: readonly Entry[]): Promise<Run> => {
      writeFileSync(join(modulesDir, "rules.json"), ruleSet);
      writeFileSync(join(modulesDir, "tickets.json"), JSON.stringify(tickets));
      const reported = once(news, "run", { signal: AbortSignal.timeout(LONGEST_RUN_MS) });
      const response = await fetch(`http://${LOOPBACK}:${host.port}/v2/rpc/start_run?unwrap&http_key=${host.httpKey}`, {
        method: "POST",
        body: JSON.stringify({ ruleSet: "rules.json", tickets: "tickets.json" }),
      });
      if (!response.ok) throw new Error(`The run did not start: ${await response.text()}`);
      return (await reported)[0];
    };
    return { host, news, run, stop: () => teardown.run() };
  });
}
