// Answers "why is this ticket not matching?" from a sample of the pool, in a time that does not grow with the pool.
import { quote } from "../../util/spelling.js";
import { type Millis, SECOND } from "../../util/time.js";
import { describeMeasurements } from "../rules/measurement-text.js";
import { sharedValue } from "./catalog/catalog.js";
import { step, walkFrom } from "./catalog/skip-list.js";
import type { PoolTicket } from "./catalog/ticket.js";
import { NORMAL, type PoolView, type SearchRun } from "./find/context.js";
import { WRONG_STAGE } from "./find/quotas.js";
import { createMeter } from "./meter.js";
import { NearMisses } from "./near-misses.js";
import { readsTeams } from "./plan/branches.js";
import { stageAt, stageOfTickets } from "./plan/plan.js";
import { obstacleBetween, searchFor } from "./search-run.js";
import { OWN_QUERY, SAME_PLAYER, Tally, TEAM_SIZES, THEIR_QUERY } from "./tally.js";
import type { Explanation, Obstacle } from "./types.js";

const MOST_COMPARED = 50;
const MOST_EXAMPLES = 3;
/** For the comparisons, and as much again for trying line-ups. */
const MOST_STEPS = 3000;

type TicketsById = ReadonlyMap<string, PoolTicket>;

interface Findings {
  /** What it fails without any other ticket. */
  readonly alone: string | undefined;
  readonly compared: number;
  readonly compatible: readonly PoolTicket[];
  /** Counting its own. */
  readonly players: number;
  readonly needed: number;
  readonly matchable: boolean;
  readonly obstacles: readonly Obstacle[];
}

export function explain(view: PoolView, pool: TicketsById, ticket: PoolTicket, now: Millis): Explanation {
  const { plan, catalog } = view;
  const age = now - ticket.startedAt;
  // Its own tally, so that asking does not change the pool's counts.
  const own = { plan, catalog, tally: new Tally(), exhaustive: () => false };
  const run = { ...own, now, oldestQueued: Infinity, effort: NORMAL, meter: createMeter() };
  const findings = investigate(run, pool, ticket);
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

function investigate(run: SearchRun, pool: TicketsById, ticket: PoolTicket): Findings {
  const { plan, catalog, tally, now, meter } = run;
  const misses = new NearMisses(catalog);
  const { entry } = ticket;
  const alone = ticket.unusableReason ?? obstacleBetween(run, ticket);
  const rejected = new Map<string, string[]>(alone === undefined ? [] : [[alone, []]]);
  const ownStage = stageAt(plan, now - ticket.startedAt);
  if (alone !== undefined) misses.noteTickets(alone, ownStage, [ticket]);
  const compatible: PoolTicket[] = [];
  let compared = 0;
  for (const other of alone === undefined ? sample(pool, ticket) : []) {
    if (meter.work > MOST_STEPS) break;
    compared++;
    const differs = plan.partition.find(
      (it) => entry.players.length > 0 && sharedValue(entry, it) !== sharedValue(other.entry, it),
    );
    const obstacle = differs?.rule.name ?? other.unusableReason ?? obstacleBetween(run, ticket, other);
    if (obstacle === undefined) {
      compatible.push(other);
      continue;
    }
    rejected.set(obstacle, [...(rejected.get(obstacle) ?? []), other.entry.id]);
    misses.noteTickets(obstacle, stageOfTickets(plan, now, [ticket, other]), [ticket, other]);
  }

  const players = [ticket, ...compatible].reduce((sum, it) => sum + it.entry.players.length, 0);
  const needed = Math.max(ownStage.fewest, entry.backfill ? entry.players.length + 1 : 1);
  let matchable = false;
  if (alone === undefined && (players >= needed || compared < pool.size - 1)) {
    // A rule that rules out tickets is counted by tickets, so its numbers are a ticket's too.
    tally.onBreach = (rule, lineup, unfinished) =>
      rejected.has(rule.name) || misses.noteLineup(rule, lineup, unfinished);
    const search = { ...run, meter: createMeter() };
    const task = searchFor(search, ticket);
    let progress = task.next();
    while (!progress.done && search.meter.work < MOST_STEPS) progress = task.next();
    matchable = typeof progress.value === "object";
    if (!matchable) judgeOneLineup(run, misses, firstOf([ticket, ...compatible], needed));
  }

  const { failed } = tally;
  const obstacles = [...new Set([...rejected.keys(), ...failed.keys()])]
    .filter((name) => name !== WRONG_STAGE)
    .map((name): Obstacle => {
      const ids = rejected.get(name) ?? [];
      const lineUps = ids.length > 0 ? 0 : (failed.get(name) ?? 0);
      const nearest = misses.of(name);
      const examples = ids.slice(0, MOST_EXAMPLES);
      return { ...kindOf(name), tickets: ids.length, examples, line_ups: lineUps, ...(nearest && { nearest }) };
    })
    .sort((a, b) => b.tickets - a.tickets || b.line_ups - a.line_ups);
  return { alone, compared, compatible, players, needed, matchable, obstacles };
}

/**
 * The search skips much by its indexes, and then has no line-up to measure, or even no rule to blame: each ticket may be
 * near enough to this one, say, and too far from another. The nearest tickets stand in for that line-up.
 */
function judgeOneLineup({ plan, tally, now }: SearchRun, misses: NearMisses, tickets: readonly PoolTicket[]): void {
  const stage = stageOfTickets(plan, now, tickets);
  const isUnexplained = tally.failed.size === 0;
  for (const rule of stage.rules) {
    const isSuspect = isUnexplained ? !readsTeams(rule) : tally.failed.has(rule.name);
    if (!isSuspect || misses.of(rule.name)) continue;
    misses.noteTickets(rule.name, stage, tickets);
    if (isUnexplained && misses.of(rule.name)) tally.blame(rule.name);
  }
}

/** As many of the tickets as hold this many players. */
function firstOf(tickets: readonly PoolTicket[], players: number): PoolTicket[] {
  let held = 0;
  return tickets.filter(({ entry }) => {
    const isNeeded = held < players;
    held += entry.players.length;
    return isNeeded;
  });
}

/** The nearest in its own bucket, then whoever has been in the pool longest. */
function sample(pool: TicketsById, ticket: PoolTicket): Set<PoolTicket> {
  const others = new Set<PoolTicket>();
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

function describe(obstacle: Obstacle): string {
  const { nearest } = obstacle;
  return nearest ? `${nameOf(obstacle)} (nearest miss: ${describeMeasurements(nearest)})` : nameOf(obstacle);
}

function nameOf({ kind, name }: Obstacle): string {
  if (kind === "query") return name === "own" ? "its own query" : "their queries";
  if (kind === "rule") return `the rule ${quote(name)}`;
  return kind === "team_sizes" ? "the team sizes" : "a player who would appear twice";
}

function summarize(ticket: PoolTicket, findings: Findings, others: number): string {
  const { alone, compared, compatible, players, needed, obstacles } = findings;
  const [worst] = obstacles;
  if (alone !== undefined && worst) return `It cannot match anyone, because of ${describe(worst)}`;
  if (findings.matchable || !ticket.bucket) return "It is waiting for its turn to be searched";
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
