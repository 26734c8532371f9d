// Answers "why is this ticket not matching?" from a sample of the pool, in a time that does not grow with the pool.
import { quote } from "../../util/spelling.js";
import { type Millis, SECOND } from "../../util/time.js";
import { type Catalog, sharedValue } from "./catalog/catalog.js";
import { step, walkFrom } from "./catalog/lane.js";
import type { Ticket } from "./catalog/ticket.js";
import { type Grounds, NORMAL } from "./find/hunt.js";
import { WRONG_STAGE } from "./find/quotas.js";
import { createMeter } from "./meter.js";
import { stageAt } from "./plan/plan.js";
import { OWN_QUERY, SAME_PLAYER, Tally, TEAM_SIZES, THEIR_QUERY } from "./tally.js";
import { obstacleBetween, searchFor } from "./turn.js";
import type { Explanation, Obstacle } from "./types.js";

const MOST_COMPARED = 50;
const MOST_EXAMPLES = 3;
/** For the comparisons, and as much again for trying line-ups. */
const MOST_STEPS = 3000;

interface Findings {
  /** What it fails without any other ticket. */
  readonly alone: string | undefined;
  readonly compared: number;
  readonly compatible: readonly Ticket[];
  /** Counting its own. */
  readonly players: number;
  readonly needed: number;
  readonly matchable: boolean;
  readonly obstacles: readonly Obstacle[];
}

export function explain(catalog: Catalog, pool: ReadonlyMap<string, Ticket>, ticket: Ticket, now: Millis): Explanation {
  const { plan } = catalog;
  const age = now - ticket.startedAt;
  const findings = investigate(catalog, pool, ticket, now);
  const next = plan.ruleSet.stages[stageAt(plan, age).index + 1];
  const expansion = next && { in_seconds: (next.startsAt - age) / SECOND, changes: next.changes };
  const outlook = expansion ? `; its next expansion step is in ${Math.ceil(expansion.in_seconds)} s` : "";
  return {
    summary: `${summarize(ticket, findings, pool.size - 1)}${findings.matchable ? "" : outlook}.`,
    waited_seconds: age / SECOND,
    others_waiting: pool.size - 1,
    compared: findings.compared,
    compatible: findings.compatible.length,
    players_needed: findings.needed,
    obstacles: findings.obstacles,
    ...(expansion && { next_expansion: expansion }),
  };
}

function investigate(catalog: Catalog, pool: ReadonlyMap<string, Ticket>, ticket: Ticket, now: Millis): Findings {
  const { plan } = catalog;
  // Its own tally, so that asking does not change the pool's counts.
  const grounds: Grounds = { catalog, tally: new Tally(), exhaustive: () => false };
  const meter = createMeter();
  const { entry } = ticket;
  const alone = ticket.flaw ?? obstacleBetween(grounds, ticket, undefined, now, meter);
  const rejected = new Map<string, string[]>(alone === undefined ? [] : [[alone, []]]);
  const compatible: Ticket[] = [];
  let compared = 0;
  for (const other of alone === undefined ? sample(pool, ticket) : []) {
    if (meter.work > MOST_STEPS) break;
    compared++;
    const differs = plan.partition.find(
      (it) => entry.players.length > 0 && sharedValue(entry, it) !== sharedValue(other.entry, it),
    );
    const obstacle = differs?.rule.name ?? other.flaw ?? obstacleBetween(grounds, ticket, other, now, meter);
    if (obstacle === undefined) compatible.push(other);
    else rejected.set(obstacle, [...(rejected.get(obstacle) ?? []), other.entry.id]);
  }

  const players = [ticket, ...compatible].reduce((sum, it) => sum + it.entry.players.length, 0);
  const needed = Math.max(stageAt(plan, now - ticket.startedAt).fewest, entry.backfill ? entry.players.length + 1 : 1);
  let matchable = false;
  if (alone === undefined && (players >= needed || compared < pool.size - 1)) {
    const turn = {
      grounds,
      anchor: ticket,
      now,
      since: 0,
      oldestQueued: Infinity,
      effort: NORMAL,
      meter: createMeter(),
    };
    const task = searchFor(turn, ticket);
    let progress = task.next();
    while (!progress.done && turn.meter.work < MOST_STEPS) progress = task.next();
    matchable = typeof progress.value === "object";
  }

  const { failed } = grounds.tally;
  const obstacles = [...new Set([...rejected.keys(), ...failed.keys()])]
    .filter((name) => name !== WRONG_STAGE)
    .map((name): Obstacle => {
      const ids = rejected.get(name) ?? [];
      const lineUps = ids.length > 0 ? 0 : (failed.get(name) ?? 0);
      return { ...kindOf(name), tickets: ids.length, examples: ids.slice(0, MOST_EXAMPLES), line_ups: lineUps };
    })
    .sort((a, b) => b.tickets - a.tickets || b.line_ups - a.line_ups);
  return { alone, compared, compatible, players, needed, matchable, obstacles };
}

/** The nearest in its own bucket, then whoever has been in the pool longest. */
function sample(pool: ReadonlyMap<string, Ticket>, ticket: Ticket): Set<Ticket> {
  const others = new Set<Ticket>();
  const walk = ticket.bucket && walkFrom(ticket.bucket.waiting, ticket.key, Infinity);
  for (let other = walk && step(walk); walk && other && others.size < MOST_COMPARED - 10; other = step(walk)) {
    if (other !== ticket) others.add(other);
  }
  let looked = 0;
  for (const other of pool.values()) {
    if (others.size >= MOST_COMPARED || ++looked > 4 * MOST_COMPARED) break;
    if (other !== ticket && !other.entry.backfill) others.add(other);
  }
  return others;
}

function kindOf(obstacle: string): Pick<Obstacle, "kind" | "name"> {
  if (obstacle === OWN_QUERY) return { kind: "query", name: "own" };
  if (obstacle === THEIR_QUERY) return { kind: "query", name: "theirs" };
  if (obstacle === SAME_PLAYER) return { kind: "same_player", name: "same_player" };
  return obstacle === TEAM_SIZES ? { kind: "team_sizes", name: "team_sizes" } : { kind: "rule", name: obstacle };
}

function describe({ kind, name }: Pick<Obstacle, "kind" | "name">): string {
  if (kind === "query") return name === "own" ? "its own query" : "their queries";
  if (kind === "rule") return `the rule ${quote(name)}`;
  return kind === "team_sizes" ? "the team sizes" : "a player who would appear twice";
}

function summarize(ticket: Ticket, findings: Findings, others: number): string {
  const { alone, compared, compatible, players, needed, obstacles } = findings;
  if (alone !== undefined) return `It cannot match anyone, because of ${describe(kindOf(alone))}`;
  if (findings.matchable || !ticket.bucket) return "It is waiting for its turn to be searched";
  const [worst] = obstacles;
  const rejection = worst?.tickets
    ? `${worst.tickets} of the ${compared} compared are ruled out by ${describe(worst)}`
    : "";
  if (compatible.length === 0 && rejection) return `No other ticket suits it: ${rejection}`;
  if (players < needed && compared >= others) {
    return `A match needs ${needed} players and only ${players} could play together${rejection && `: ${rejection}`}`;
  }
  const [blocking] = obstacles.filter((it) => it.line_ups > 0).sort((a, b) => b.line_ups - a.line_ups);
  const cause = blocking ?? worst;
  return `${compatible.length} of the ${compared} tickets compared suit it, but no line-up was found${cause ? `, mostly because of ${describe(cause)}` : ""}`;
}
