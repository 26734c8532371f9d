import { createHash } from "node:crypto";
import { invalid } from "./api-error.js";
import { textOf } from "./history.js";
import { metadataFilter, valueAt } from "./metadata-filter.js";
import type { JsonObject } from "./types.js";

const DEFAULT_PER_PAGE = 15;
const MAX_PER_PAGE = 100;

const FLAGS = ["isBackupable", "isRestorable", "isPending", "isNotFound", "isHealthy", "isStopped"];
const PLACES = ["locationCity", "locationCityDisplay", "locationContinent", "locationCountry"];
const IDS = ["appLocationSettingId", "serverConfigId"];
const TEXTS = ["status", "serverConfigName", ...PLACES];
const SORT_KEYS = ["id", "instance", "name", "status_message", "createdAt", "updatedAt", ...IDS, ...TEXTS, ...FLAGS];
/** Every emulated server runs the same binary. */
const BINARY_ID = 1;

type Test = (server: JsonObject) => boolean;

/** The JSON of a page, filtered and sorted as the query asks. Where it leaves the order open, `shuffleSeed` decides. */
export function serverPage(servers: readonly JsonObject[], url: URL, shuffleSeed: number): string {
  const tests = [...url.searchParams].flatMap(([name, value]) => {
    const key = /^filter\[(.*)\]$/.exec(name)?.[1];
    return key === undefined ? [] : [filter(key, value)];
  });
  const chosen = servers.filter((server) => tests.every((test) => test(server)));
  const sorts = url.searchParams.getAll("sort[]");
  return page((sorts.includes("id") ? chosen : shuffled(chosen, shuffleSeed)).sort(comparator(sorts)), url);
}

function field(server: JsonObject, key: string): unknown {
  if (key === "id" || !PLACES.includes(key)) return server[key];
  const name = key.slice("location".length);
  return valueAt(server, ["location", name.charAt(0).toLowerCase() + name.slice(1)]);
}

function filter(key: string, text: string): Test {
  if (TEXTS.includes(key)) return (server) => field(server, key) === text;
  if (key === "serverConfigNamePartial") return (server) => String(server.serverConfigName).includes(text);
  if (key === "metadata") {
    const matches = metadataFilter(text);
    return (server) => matches(server.metadata);
  }
  if (FLAGS.includes(key) || key === "autoscalingEnabled") {
    if (text !== "true" && text !== "false") throw invalid(`filter.${key}`, "must be true or false");
    const path = key === "autoscalingEnabled" ? ["autoscaling", "enabled"] : [key];
    return (server) => valueAt(server, path) === (text === "true");
  }
  if (IDS.includes(key) || key === "binaryId") {
    const id = wholeNumber(`filter.${key}`, text, Number.MAX_SAFE_INTEGER);
    return (server) => (key === "binaryId" ? BINARY_ID : server[key]) === id;
  }
  throw invalid(`filter.${key}`, "there is no such filter");
}

function shuffled(servers: readonly JsonObject[], seed: number): JsonObject[] {
  return servers
    .map((server) => ({ server, rank: createHash("sha1").update(`${seed}/${server.id}`).digest().readUInt32BE() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ server }) => server);
}

function comparator(sorts: readonly string[]): (a: JsonObject, b: JsonObject) => number {
  const keys = sorts.map((sort) => ({ key: sort.replace(/^-/, ""), sign: sort.startsWith("-") ? -1 : 1 }));
  const unknown = keys.find(({ key }) => !SORT_KEYS.includes(key));
  if (unknown) throw invalid("sort", `cannot sort by ${unknown.key}`);
  return (a, b) => {
    for (const { key, sign } of keys) {
      const order = compare(field(a, key), field(b, key));
      if (order !== 0) return sign * order;
    }
    return 0;
  };
}

function compare(a: unknown, b: unknown): number {
  return typeof a === "number" && typeof b === "number" ? a - b : String(a).localeCompare(String(b), "en");
}

function page(all: readonly JsonObject[], url: URL): string {
  const perPage = wholeNumber("perPage", url.searchParams.get("perPage") ?? String(DEFAULT_PER_PAGE), MAX_PER_PAGE);
  const current = wholeNumber("page", url.searchParams.get("page") ?? "1", Number.MAX_SAFE_INTEGER);
  const last = Math.max(1, Math.ceil(all.length / perPage));
  const skipped = (current - 1) * perPage;
  const data = all.slice(skipped, skipped + perPage);
  const link = (number: number): string | null => {
    const target = new URL(url);
    target.searchParams.set("page", String(number));
    return number >= 1 && number <= last ? target.href : null;
  };
  const numbers = Array.from({ length: last }, (_, index) => index + 1);
  const rest = JSON.stringify({
    links: { first: link(1), last: link(last), prev: link(current - 1), next: link(current + 1) },
    meta: {
      current_page: current,
      from: data.length > 0 ? skipped + 1 : null,
      last_page: last,
      links: numbers.map((page) => ({ url: link(page), label: String(page), active: page === current, page })),
      path: url.origin + url.pathname,
      per_page: perPage,
      to: data.length > 0 ? skipped + data.length : null,
      total: all.length,
    },
  });
  return `{"data":[${data.map(textOf).join(",")}],${rest.slice(1)}`;
}

function wholeNumber(name: string, text: string, max: number): number {
  const number = /^\d+$/.test(text) ? Number(text) : 0;
  if (number < 1 || number > max) throw invalid(name, `must be a whole number from 1 to ${max}`);
  return number;
}
