// Under a kinship, the nearest tickets seldom make teams: they speak ten languages, or all play one hero.
import type { Team } from "../../rules/model.js";
import type { Profile } from "../catalog/profile.js";
import { itemsOf, itemTag } from "../catalog/tags.js";
import type { Group } from "../catalog/ticket.js";
import { due, type Meter, type Task } from "../meter.js";
import type { Kinship } from "../plan/kinship.js";
import { nearest, shortlist, type Wanted } from "./gather.js";
import type { Found, Trial } from "./hunt.js";
import { pickGreedily } from "./roster.js";

/** Up to a team's worth of `kin`, who are the candidates that have one value, the most wanted first. */
interface Clique {
  readonly kin: Profile[];
  readonly members: Profile[];
  players: number;
}

/** Whether so few share the anchor's value that they make no team. */
export function lacksKin(trial: Trial, { attribute, alike }: Kinship): boolean {
  const { anchor } = trial.hunt;
  return alike && anchor.size < smallestTeam(trial) && kinOf(trial, anchor, attribute).length === 0;
}

/** Chooses by value among the nearest tickets, and then among four times as many. */
export function* pickKindred(
  trial: Trial,
  { attribute, alike }: Kinship,
  wanted: Wanted,
  window: number,
  fewest: number,
): Task<Found | undefined> {
  const most = trial.hunt.anchor.size + wanted.seats;
  let best: Found | undefined;
  for (const count of [window, 4 * window]) {
    const { candidates, complete } = yield* shortlist(trial, wanted, count);
    const all = alike && !complete ? yield* withKin(trial, wanted, attribute, candidates) : candidates;
    const useful = yield* (alike ? inCliques : varied)(trial, attribute, all);
    best = (yield* pickGreedily(trial, useful, best ? best.size + 1 : fewest, most, 1)) ?? best;
    if (best?.size === most || complete || candidates.length < count) break;
  }
  return best;
}

function smallestTeam({ stage }: Trial): number {
  return Math.min(...stage.teams.map((team) => team.minPlayers));
}

/** For each of the ticket's values, all who have it, if they are enough for a team. */
function kinOf(trial: Trial, profile: Profile, attribute: string): Group[] {
  const { bucket, meter } = trial.hunt;
  const least = smallestTeam(trial);
  const items = itemsOf(profile, attribute);
  meter.work += 6 + trial.stage.teams.length + 2 * items.length * profile.size;
  return items.flatMap((item) => bucket.groups.get(itemTag(attribute, item)) ?? []).filter((it) => it.players >= least);
}

/** Adds, however far off, those who share a value with the anchor or with its first candidates. */
function* withKin(trial: Trial, wanted: Wanted, attribute: string, candidates: readonly Profile[]): Task<Profile[]> {
  const { hunt, stage } = trial;
  const room = Math.max(...stage.teams.map((team) => team.maxPlayers));
  const all = new Set(candidates);
  const fetched = new Set<Group>();
  for (const candidate of [hunt.anchor, ...candidates]) {
    if (due(hunt.meter, 2)) yield;
    for (const group of kinOf(trial, candidate, attribute)) {
      if (fetched.size > stage.teams.length + 1) return [...all];
      if (fetched.has(group)) continue;
      fetched.add(group);
      const found = yield* nearest(trial, wanted, [...wanted.groups, group], 2 * room);
      for (const member of found.candidates) all.add(member);
    }
  }
  return [...all];
}

/** No more of each value than the teams can take, and as many again to spare. */
function* varied({ hunt, stage }: Trial, attribute: string, candidates: readonly Profile[]): Task<Profile[]> {
  const counts = new Map<unknown, number>();
  const kept: Profile[] = [];
  for (const candidate of candidates) {
    if (due(hunt.meter, 3)) yield;
    const value = candidate.players[0]?.attributes[attribute];
    const count = (counts.get(value) ?? 0) + 1;
    counts.set(value, count);
    if (count <= 2 * stage.teams.length) kept.push(candidate);
  }
  return kept;
}

/** A team's worth of the anchor's value and of one value for each other team, and then the rest of those values. */
function* inCliques({ hunt, stage }: Trial, attribute: string, candidates: readonly Profile[]): Task<Profile[]> {
  const { anchor, meter } = hunt;
  const { teams } = stage;
  const room = Math.max(...teams.map((team) => team.maxPlayers));
  const byValue = new Map<string, Profile[]>();
  for (const candidate of [anchor, ...candidates]) {
    for (const value of itemsOf(candidate, attribute)) {
      if (due(meter, 4 + candidate.size)) yield;
      const kin = byValue.get(value) ?? [];
      if (kin.length < 3 * room * teams.length) kin.push(candidate);
      byValue.set(value, kin);
    }
  }

  const unused = new Set(byValue.values());
  const own = [...unused].filter((kin) => kin[0] === anchor);
  const seated = new Set<Profile>();
  const spares: Profile[] = [];
  const seat = function* (team: Team, kins: Iterable<Profile[]>): Task<boolean> {
    const clique = yield* fullestClique(team, kins, seated, meter);
    if (!clique) return false;
    for (const member of clique.members) seated.add(member);
    spares.push(...clique.kin);
    return unused.delete(clique.kin);
  };
  // The anchor's value takes the largest team that it can.
  const open = [...teams].sort((a, b) => b.maxPlayers - a.maxPlayers);
  let home: Team | undefined;
  for (const team of open) if (!home && anchor.size <= team.maxPlayers && (yield* seat(team, own))) home = team;
  if (!home) return [];
  for (const team of open) if (team !== home) yield* seat(team, unused);
  return [...new Set([...seated, ...spares])].filter((member) => member !== anchor);
}

/** The first that fills the team, or else the fullest that reaches its minimum. */
function* fullestClique(
  { minPlayers, maxPlayers }: Team,
  kins: Iterable<Profile[]>,
  seated: ReadonlySet<Profile>,
  meter: Meter,
): Task<Clique | undefined> {
  let best: Clique | undefined;
  for (const kin of kins) {
    if (due(meter, 3 + kin.length)) yield;
    const clique: Clique = { kin, members: [], players: 0 };
    for (const member of kin) {
      if (seated.has(member) || clique.players + member.size > maxPlayers) continue;
      clique.members.push(member);
      clique.players += member.size;
    }
    if (clique.players === maxPlayers) return clique;
    if (clique.players >= minPlayers && clique.players > (best?.players ?? 0)) best = clique;
  }
  return best;
}
