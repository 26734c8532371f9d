import { parentPort } from "node:worker_threads";
import type { Answer, Call, Commands } from "./calls.js";
import { describeThrown } from "./realm.js";

/** Answers the main thread's commands. */
export function serve(commands: Partial<Commands>): void {
  function answer({ name, args }: Call<Commands>): Answer<unknown> {
    try {
      const command = commands[name];
      if (!command) throw new Error(`This VM cannot ${name}.`);
      return { value: Reflect.apply(command, undefined, args) };
    } catch (thrown) {
      return { error: describeThrown(thrown) };
    }
  }

  parentPort?.on("message", (request: Call<Commands>) => parentPort?.postMessage(answer(request)));
  // goja pays no heed to a promise that a module rejects.
  process.on("unhandledRejection", () => {});
}
