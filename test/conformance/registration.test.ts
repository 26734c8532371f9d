import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openConsole } from "../../sandbox/nakama/index.js";
import { startTestHost } from "../support/host.js";

const HELLO = `function hello() { return '"hello"'; }`;
const REGISTER = `initializer.registerRpc("hello", hello);`;
const init = (body: string) => `${HELLO}\nfunction InitModule(ctx, logger, nk, initializer) { ${body} }`;

async function boot(source: string) {
  const modulesDir = mkdtempSync(join(tmpdir(), "registration-"));
  onTestFinished(() => rmSync(modulesDir, { recursive: true }));
  writeFileSync(join(modulesDir, "index.js"), source);
  const host = await startTestHost({ modulesDir, env: {} });
  onTestFinished(() => host.stop());
  return openConsole(host);
}

test.each([
  [
    "a registration in a loop (pitfall 1)",
    init(`for (const id of ["a"]) initializer.registerRpc(id, hello);`),
    /could not be extracted: not found/,
  ],
  ["a local variable as id (pitfall 2)", init(`const id = "a"; initializer.registerRpc(id, hello);`), /panic/],
  [
    "a chained call before a registration, even in a try (pitfall 3)",
    init(`try { new Date().getTime(); ${REGISTER} } catch (error) {}`),
    /panic/,
  ],
  [
    "InitModule as an arrow",
    `${HELLO} var InitModule = (ctx, logger, nk, initializer) => { ${REGISTER} };`,
    /failed to find InitModule/,
  ],
  ["InitModule inside a wrapper", `(function () { ${init(REGISTER)} })();`, /InitModule function not found/],
  ["an inline handler", init(`initializer.registerRpc("a", function () {});`), /cannot be inlined/],
  [
    "a hook that is not a global var or function",
    `const hook = () => {}; ${init("initializer.registerMatchmakerMatched(hook);")}`,
    /not registered in the global object scope/,
  ],
  [
    "a library that reads process.env (pitfall 7)",
    `var mode = process.env.NODE_ENV; ${init(REGISTER)}`,
    /process is not defined/,
  ],
  ["an undeclared variable, since the module is strict", `stray = 1; ${init(REGISTER)}`, /stray is not defined/],
  ["an async generator", `async function* later() {} ${init(REGISTER)}`, /async generators/i],
  ["a throw in InitModule", init(`throw new Error("ODIN_APP_ID is missing");`), /ODIN_APP_ID is missing/],
])("the host does not start with %s", async (_name, source, log) => {
  await expect(boot(source)).rejects.toThrow(log);
});

test("handlers are found by name, not by the value that was passed", async () => {
  const admin = await boot(`
    var ID = "by_global_id";
    var lib = { hello() { return '"from lib"'; }, hidden() { return "1"; } };
    ${init(`
      logger.info("a call on a plain name is harmless");
      try { initializer.registerRpc("in_try", hello); } catch (error) {}
      initializer.registerRpc(ID, hello);
      initializer.registerRpc("member", lib.hello);
      initializer.registerRpc("hidden", lib.hidden);
      new Date().getTime();
    `)}`);
  for (const id of ["in_try", "by_global_id", "member"]) expect(await admin.rpc(id)).toBe("hello");
  await expect(admin.rpc("hidden")).rejects.toThrow("Could not run Rpc function.");
});
