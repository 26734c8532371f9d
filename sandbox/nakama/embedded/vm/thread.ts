/** The entry of each VM's thread. */
import { parentPort } from "node:worker_threads";
import type { Answer, Call, Commands } from "./calls.js";
import { initModule } from "./init-module.js";
import { invoke } from "./invoke.js";
import { Match } from "./match.js";
import { describeThrown, freezeGlobals, loadModule } from "./realm.js";

let started: Match | undefined;

function match(): Match {
  if (!started) throw new Error("This VM has no match.");
  return started;
}

const commands: Commands = {
  initModule,
  invoke,
  load(): void {
    loadModule();
    freezeGlobals();
  },
  matchStart(start): { label: string; tickRate: number } {
    started = new Match(start);
    return { label: started.label, tickRate: started.tickRate };
  },
  matchJoinAttempt: (presence, caller, metadata) => match().joinAttempt(presence, caller, metadata),
  matchJoin: (presence) => match().join(presence),
  matchLeave: (presence) => match().leave(presence),
  matchInput: (input) => match().input(input),
  matchSignal: (data) => match().signal(data),
  matchTerminate: (graceSeconds) => match().terminate(graceSeconds),
};

function answer({ name, args }: Call<Commands>): Answer<unknown> {
  try {
    return { value: Reflect.apply(commands[name], undefined, args) };
  } catch (thrown) {
    return { error: describeThrown(thrown) };
  }
}

parentPort?.on("message", (request: Call<Commands>) => parentPort?.postMessage(answer(request)));
// goja pays no heed to a promise that a module rejects.
process.on("unhandledRejection", () => {});
