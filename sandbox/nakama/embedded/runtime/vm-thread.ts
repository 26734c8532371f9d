import { MessageChannel, Worker } from "node:worker_threads";
import { messageOf } from "../../../../src/util/errors.js";
import { log } from "../log.js";
import type { Answer, Call, Commands, Services, ThreadData } from "../vm/calls.js";

export type ThreadSettings = Omit<ThreadData, "services" | "answered">;

/** The main thread's handle on one VM. */
export class VmThread {
  /** Resolves with the thread's exit code. */
  readonly ended: Promise<number>;
  readonly #worker: Worker;
  /** A thread answers commands in the order in which it got them. */
  readonly #waiting: ((answer: Answer<never>) => void)[] = [];
  #running = true;

  constructor(script: string, settings: ThreadSettings, services: Services) {
    const { port1, port2 } = new MessageChannel();
    const answered = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    const workerData: ThreadData = { ...settings, services: port2, answered };
    port1.on("message", async (request: Call<Services>) => {
      port1.postMessage(await serve(services, request));
      Atomics.store(answered, 0, 1);
      Atomics.notify(answered, 0);
    });
    this.#worker = new Worker(script, { workerData, transferList: [port2] });
    this.#worker.on("message", (answer) => this.#waiting.shift()?.(answer));
    this.#worker.on("error", (error) => log("error", "A VM's thread failed", { error: messageOf(error) }));
    this.ended = new Promise((resolve) => {
      this.#worker.once("exit", (code) => {
        this.#running = false;
        resolve(code);
        for (const settle of this.#waiting.splice(0)) settle(ENDED);
      });
    });
  }

  run<Name extends keyof Commands>(
    name: Name,
    ...args: Parameters<Commands[Name]>
  ): Promise<ReturnType<Commands[Name]>> {
    return new Promise((resolve, reject) => {
      const settle = (answer: Answer<never>): void =>
        "error" in answer ? reject(new Error(answer.error)) : resolve(answer.value);
      if (!this.#running) return settle(ENDED);
      this.#waiting.push(settle);
      this.#worker.postMessage({ name, args });
    });
  }

  /** For a command whose result nobody needs. It can fail only because the match has ended, which is logged there. */
  tell<Name extends keyof Commands>(name: Name, ...args: Parameters<Commands[Name]>): void {
    this.run(name, ...args).catch(() => {});
  }

  end(): void {
    void this.#worker.terminate();
  }
}

const ENDED = { error: "the VM has ended" };

async function serve(services: Services, { name, args }: Call<Services>): Promise<Answer<unknown>> {
  try {
    return { value: await Reflect.apply(services[name], undefined, args) };
  } catch (error) {
    return { error: messageOf(error) };
  }
}
