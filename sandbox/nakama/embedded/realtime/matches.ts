import { randomUUID } from "node:crypto";
import { tryParseJson } from "../../../../src/util/json.js";
import type { ServerConfig } from "../../host.js";
import { splitId } from "../ids.js";
import { log } from "../log.js";
import { parseQuery } from "../protocol/query.js";
import type { Module } from "../runtime/module.js";
import type { VmThread } from "../runtime/vm-thread.js";
import { MATCH_FAILED, type MatchFilter, type MatchInfo } from "../vm/calls.js";
import { idOf, MATCH_STREAM, RELAYED_STREAM, type Stream, type Streams } from "./streams.js";

const SIGNAL_QUEUE_SIZE = 10;
const SIGNAL_TIMEOUT_MS = 10_000;
const INDEX_INTERVAL_MS = 1000;

export interface RunningMatch {
  readonly stream: Stream;
  readonly vm: VmThread;
  readonly handlerName: string;
  readonly tickRate: number;
  label: string;
  /** What lists go by. Nakama indexes labels once a second, so a new match is not listed at once. */
  indexedLabel?: string;
  signals: number;
}

export type ListedMatch = MatchInfo & Partial<Pick<RunningMatch, "handlerName" | "tickRate">>;

export function streamOfMatch(id: string): Stream | undefined {
  const parts = splitId(id);
  return parts && { mode: parts.label ? MATCH_STREAM : RELAYED_STREAM, ...parts };
}

/** Authoritative matches, each in its own VM. A relayed match is only a stream. */
export class Matches {
  readonly running = new Map<string, RunningMatch>();
  #stopping = false;

  constructor(
    private readonly config: ServerConfig,
    private readonly module: Module,
    private readonly streams: Streams,
  ) {
    streams.on("left", (stream, session) => this.running.get(idOf(stream))?.vm.tell("matchLeave", session.presence));
    setInterval(() => {
      for (const match of this.running.values()) match.indexedLabel = match.label;
    }, INDEX_INTERVAL_MS);
  }

  async create(handlerName: string, params: object): Promise<string> {
    const handlers = this.module.matchHandlers.get(handlerName);
    if (!handlers) throw new Error("error creating match: not found");
    if (this.#stopping) throw new Error("error creating match: shutdown in progress");
    const stream = { mode: MATCH_STREAM, subject: randomUUID(), label: this.config.name };
    const id = idOf(stream);
    const vm = await this.module.takeVm();
    try {
      const started = await vm.run("matchStart", { id, handlers, params, maxEmptySec: this.config.maxEmptySec });
      this.running.set(id, { stream, vm, handlerName, ...started, signals: 0 });
      log("info", "Match started", { mid: stream.subject });
    } catch (error) {
      vm.end();
      throw error;
    }
    void vm.ended.then((code) => {
      this.running.delete(id);
      if (code === MATCH_FAILED) for (const member of this.streams.members(stream)) member.close();
      this.streams.drop(stream);
    });
    if (this.#stopping) vm.tell("matchTerminate", 0);
    return id;
  }

  get(id: string): MatchInfo | null {
    const stream = streamOfMatch(id);
    if (!stream) throw new Error("match id invalid");
    const info = this.#describe(stream, this.running.get(id)?.label ?? null);
    return this.running.has(id) || info.size > 0 ? info : null;
  }

  /** Newest first, and relayed matches last. A label or a query leaves the relayed ones out. */
  list({ limit, authoritative, label, minSize, maxSize, query }: MatchFilter): ListedMatch[] {
    const accepts = query === null ? undefined : parseQuery(query);
    const found: ListedMatch[] = [];
    for (const { stream, indexedLabel, handlerName, tickRate } of [...this.running.values()].reverse()) {
      if (authoritative === false || indexedLabel === undefined) continue;
      const fits = accepts ? accepts({ label: tryParseJson(indexedLabel) }) : label === null || label === indexedLabel;
      if (fits) found.push({ ...this.#describe(stream, indexedLabel), handlerName, tickRate });
    }
    if (authoritative !== true && label === null && query === null) {
      found.push(...this.streams.withMode(RELAYED_STREAM).map((stream) => this.#describe(stream, null)));
    }
    return found.filter(({ size }) => size >= (minSize ?? 0) && size <= (maxSize ?? Infinity)).slice(0, limit);
  }

  signal(id: string, data: string): Promise<string> {
    const match = this.running.get(id);
    if (!match) throw new Error(splitId(id) ? "match not found" : "match id invalid");
    const busy = new Error("match busy");
    if (match.signals >= SIGNAL_QUEUE_SIZE) throw busy;
    match.signals++;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(reject, SIGNAL_TIMEOUT_MS, busy);
      match.vm
        .run("matchSignal", data)
        .then(resolve, () => reject(busy))
        .finally(() => {
          match.signals--;
          clearTimeout(timer);
        });
    });
  }

  relabel(id: string, label: string): void {
    const match = this.running.get(id);
    if (match) match.label = label;
  }

  broadcast(id: string, opCode: number, data: string, sessionIds?: readonly string[]): void {
    const match = this.running.get(id);
    for (const member of match ? this.streams.members(match.stream) : []) {
      if (sessionIds && !sessionIds.includes(member.id)) continue;
      member.send({ match_data: { match_id: id, op_code: String(opCode), data, reliable: true } });
    }
  }

  /** Resolves when every match has ended. With no grace, Nakama calls no handler. */
  async stop(graceSeconds: number): Promise<void> {
    this.#stopping = true;
    const vms = [...this.running.values()].map(({ vm }) => vm);
    if (graceSeconds === 0) return;
    for (const vm of vms) vm.tell("matchTerminate", graceSeconds);
    await Promise.all(vms.map((vm) => vm.ended));
  }

  #describe(stream: Stream, label: string | null): MatchInfo {
    const size = this.streams.members(stream).length;
    return { matchId: idOf(stream), authoritative: stream.mode === MATCH_STREAM, size, label };
  }
}
