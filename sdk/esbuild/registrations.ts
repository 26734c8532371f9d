import { parse } from "acorn";
import type { Handlers } from "../../src/handlers.js";
import { WORKER_MODULE } from "../../src/nakama/workers/worker.js";
import { RPCS } from "../../src/rpc/table.js";

type Hook = Exclude<keyof Handlers, "rpc">;

const REALTIME_HOOKS: readonly (readonly [method: string, message: string, hook: Hook])[] = [
  ["registerRtBefore", "MatchmakerAdd", "beforeAdd"],
  ["registerRtBefore", "PartyMatchmakerAdd", "beforeAdd"],
  ["registerRtAfter", "MatchmakerAdd", "afterAdd"],
  ["registerRtAfter", "PartyMatchmakerAdd", "afterAdd"],
  ["registerRtBefore", "MatchmakerRemove", "beforeRemove"],
  ["registerRtBefore", "PartyMatchmakerRemove", "beforeRemove"],
];
const SINGLE_HOOKS: readonly (readonly [method: string, hook: Hook])[] = [
  ["registerMatchmakerMatched", "matched"],
  ["registerBeforeListMatches", "beforeListMatches"],
];
const MATCH_HOOKS: readonly Hook[] = [
  "matchInit",
  "matchJoinAttempt",
  "matchJoin",
  "matchLeave",
  "matchLoop",
  "matchTerminate",
  "matchSignal",
];

/**
 * Nakama finds handlers by reading InitModule's syntax tree: each must be registered in a direct statement, with a
 * literal id and the name of a global function. This writes those statements and functions into a finished bundle.
 * They go first, because Nakama's reader panics on a statement such as `a.b.c()` that comes before them.
 */
export function addRegistrations(bundle: string): string {
  const init = parse(bundle, { ecmaVersion: "latest", sourceType: "module" }).body.find(
    (node) => node.type === "FunctionDeclaration" && node.id.name === "InitModule",
  );
  if (init?.type !== "FunctionDeclaration") {
    throw new Error(
      "The bundle has no top-level `function InitModule`. Declare it as a function, not an arrow; keep it with " +
        '`Object.assign(globalThis, { InitModule })`; and build with format "esm", without minifying.',
    );
  }
  const initializer = init.params[3];
  if (initializer?.type !== "Identifier")
    throw new Error("InitModule needs four parameters: ctx, logger, nk and initializer.");

  const rpcIds = Object.keys(RPCS);
  const statements = [
    ...rpcIds.map((id) => `registerRpc(${JSON.stringify(id)}, ${globalName(id)})`),
    ...REALTIME_HOOKS.map(([method, message, hook]) => `${method}(${JSON.stringify(message)}, ${globalName(hook)})`),
    ...SINGLE_HOOKS.map(([method, hook]) => `${method}(${globalName(hook)})`),
    `registerMatch(${JSON.stringify(WORKER_MODULE)}, { ${MATCH_HOOKS.map((hook) => `${hook}: ${globalName(hook)}`).join(", ")} })`,
  ];
  const hooks = new Set([
    ...REALTIME_HOOKS.map(([, , hook]) => hook),
    ...SINGLE_HOOKS.map(([, hook]) => hook),
    ...MATCH_HOOKS,
  ]);
  const functions = [
    ...rpcIds.map((id) => forwarder(id, `rpc(${JSON.stringify(id)})`)),
    ...[...hooks].map((hook) => forwarder(hook, hook)),
  ];
  const bodyStart = init.body.start + 1;
  const registrations = statements.map((statement) => `\n  ${initializer.name}.${statement};`).join("");
  return `${bundle.slice(0, bodyStart)}${registrations}${bundle.slice(bodyStart)}\n${functions.join("\n")}\nglobalThis.odinIsRegistered = true;\n`;
}

function globalName(name: string): string {
  return `odin$${name}`;
}

function forwarder(name: string, handler: string): string {
  return `function ${globalName(name)}(...args) { return globalThis.odinHandlers.${handler}(...args); }`;
}
