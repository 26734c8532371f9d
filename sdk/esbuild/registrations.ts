import type { Program } from "acorn";
import type { Handlers } from "../../src/handlers.js";
import { WORKER_MODULE } from "../../src/nakama/workers/worker.js";
import { RPCS } from "../../src/rpc/table.js";
import { SHARED_HOOKS } from "../../src/shared-hooks.js";
import { type InitModule, readInitModule } from "./init-module.js";

const MATCH_HOOKS: readonly (keyof Handlers)[] = [
  "matchInit",
  "matchJoinAttempt",
  "matchJoin",
  "matchLeave",
  "matchLoop",
  "matchTerminate",
  "matchSignal",
];

const NOT_CREATED = "Call createOdin() at the top level of the module. Nakama runs InitModule in only one of its VMs.";

/**
 * Nakama needs each handler registered in a direct statement of InitModule, with a literal id and the name of a global
 * function. This writes those statements and functions into a finished bundle. They go first, so that nothing in the
 * studio's own statements can hide them.
 */
export function addRegistrations(bundle: string): string {
  const init = readInitModule(bundle);
  const functions: string[] = [];
  const forward = (name: string, target: string): string => {
    functions.push(`function odin$${name}(...args) { return ${target}(...args); }`);
    return `odin$${name}`;
  };
  const call = (method: string, id: string | undefined, handler: string): string =>
    `${init.initializer}.${method}(${id === undefined ? "" : `${JSON.stringify(id)}, `}${handler});`;

  const matchHooks = MATCH_HOOKS.map((hook) => `${hook}: ${forward(hook, `odinHandlers.${hook}`)}`);
  const statements = [
    `if (!globalThis.odinSharing) throw new Error(${JSON.stringify(NOT_CREATED)});`,
    ...Object.keys(RPCS).map((id) => call("registerRpc", id, forward(id, `odinHandlers.rpc(${JSON.stringify(id)})`))),
    ...SHARED_HOOKS.map(({ method, id = "" }, index) =>
      call(method, id || undefined, forward(method + id, `odinSharing.hook(${index}, odinHandlers, odin$studioHooks)`)),
    ),
    call("registerMatch", WORKER_MODULE, `{ ${matchHooks.join(", ")} }`),
    `${init.initializer} = odinSharing.guard(${init.initializer}, odin$studioHooks);`,
  ];
  return [
    bundle.slice(0, init.bodyStart) + statements.map((statement) => `\n  ${statement}`).join(""),
    withoutExports(bundle, init.program).slice(init.bodyStart),
    ...functions,
    `var odin$studioHooks = [${studioHooks(init).join(", ")}];`,
    "globalThis.odinIsRegistered = true;\n",
  ].join("\n");
}

/** Their ids may be global variables, so it is left to the run to tell which of them we share. */
function studioHooks({ registrations }: InitModule): string[] {
  return registrations
    .filter(({ method }) => SHARED_HOOKS.some((shared) => shared.method === method))
    .map(({ method, args }) => {
      const id = args.length > 1 ? `id: ${args[0]}, ` : "";
      return `{ method: ${JSON.stringify(method)}, ${id}handler: ${args.at(-1)} }`;
    });
}

/** Nakama runs the bundle as a script, in which `export` is a syntax error. esbuild writes it last. */
function withoutExports(bundle: string, { body }: Program): string {
  const last = body.at(-1);
  return last?.type === "ExportNamedDeclaration" ? bundle.slice(0, last.start) + bundle.slice(last.end) : bundle;
}
