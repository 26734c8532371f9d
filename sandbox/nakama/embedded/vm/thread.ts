/** The entry of the thread of each RPC VM and match. */

import { invoke } from "./invoke.js";
import { Match } from "./match.js";
import { freezeGlobals, loadModule } from "./realm.js";
import { serve } from "./serve.js";

let started: Match | undefined;

function match(): Match {
  if (!started) throw new Error("This VM has no match.");
  return started;
}

serve({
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
});
