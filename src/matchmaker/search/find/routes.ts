import type { Query } from "../../query/index.js";
import { fastestOf, fastestTag, itemsOf, itemTag, locationTag, propertyTag } from "../catalog/tags.js";
import type { Bucket, Group } from "../catalog/ticket.js";
import type { BranchPlan } from "../plan/plan.js";
import type { Hunt } from "./hunt.js";

/** One thing that all players of a match could have in common: a location, or an item of a list. */
export interface Route {
  readonly location: string | undefined;
  /** Every other ticket of such a match is in all of these. */
  readonly groups: readonly Group[];
}

/** Every match of the anchor lies on one of these. The most promising come first. */
export function routesOf({ anchor, bucket, grounds }: Hunt, branch: BranchPlan): Route[] {
  const { plan } = grounds.catalog;
  const asked = groupsAskedFor(anchor.query, bucket, grounds.catalog.watched);
  const through = (tag: string, location?: string): Route => ({ location, groups: [groupOf(bucket, tag), ...asked] });
  const anywhere = [{ location: undefined, groups: asked }];
  const [party] = anchor.parties;
  if (!party) return anywhere;

  const { batchingPreference } = plan.ruleSet.algorithm;
  const fastest = batchingPreference === "fastestRegion" ? fastestOf(anchor) : undefined;
  const [latency] = branch.latencies;
  const home = fastest === undefined ? [] : [through(fastestTag(fastest), latency && fastest)];
  const byPopulation = (a: Route, b: Route): number => (b.groups[0]?.players ?? 0) - (a.groups[0]?.players ?? 0);
  if (latency) {
    const routes = [...party.latencies[latency.aggregation]]
      .filter(([, milliseconds]) => milliseconds <= latency.maxLatency + 1)
      .sort((a, b) => a[1] - b[1])
      .map(([location]) => through(locationTag(location), location));
    if (routes.length === 0) grounds.tally.note(latency.name, false);
    return [...home, ...(batchingPreference === "largestPopulation" ? routes.sort(byPopulation) : routes)];
  }
  const [list] = branch.commonLists;
  if (!list) return [...home, ...anywhere];
  const routes = itemsOf(anchor, list.attribute).map((item) => through(itemTag(list.attribute, item)));
  if (routes.length === 0) grounds.tally.note(list.rule, false);
  return [...home, ...routes.sort(byPopulation)];
}

/** The groups of the tickets that have the texts which a query requires. */
export function groupsAskedFor(query: Query | undefined, bucket: Bucket, watched: readonly string[]): Group[] {
  return (query?.required ?? [])
    .filter((term) => Number.isNaN(term.low) && watched.includes(term.property))
    .map((term) => groupOf(bucket, propertyTag(term.property, term.text ?? "")));
}

function groupOf(bucket: Bucket, tag: string): Group {
  return bucket.groups.get(tag) ?? { tag, members: new Set(), players: 0 };
}
