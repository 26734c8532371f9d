import { receiveMessageOnPort, workerData } from "node:worker_threads";
import type { Answer, Services, ThreadData } from "./calls.js";

export const thread: ThreadData = workerData;

/** Calls the main thread and blocks this one until it answers. `failure` goes in front of an error's text. */
export function call<Name extends keyof Services>(
  name: Name,
  args: Parameters<Services[Name]>,
  failure = "",
): Awaited<ReturnType<Services[Name]>> {
  Atomics.store(thread.answered, 0, 0);
  thread.services.postMessage({ name, args });
  // A loop, because the wake-up that belongs to the previous answer can come late.
  while (Atomics.load(thread.answered, 0) === 0) Atomics.wait(thread.answered, 0, 0);
  const answer: Answer<Awaited<ReturnType<Services[Name]>>> = receiveMessageOnPort(thread.services)?.message;
  if ("error" in answer) throw new Error(failure ? `${failure}: ${answer.error}` : answer.error);
  return answer.value;
}
