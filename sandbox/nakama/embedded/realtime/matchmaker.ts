import { randomUUID } from "node:crypto";
import { messageOf } from "../../../../src/util/errors.js";
import type { ServerConfig } from "../../host.js";
import { nowSeconds } from "../clock.js";
import { KEYS, signToken } from "../data/tokens.js";
import { splitId } from "../ids.js";
import { log } from "../log.js";
import type { Query } from "../protocol/query.js";
import type { Module } from "../runtime/module.js";
import type { Session } from "./session.js";
import { type Streams, USER_STREAM } from "./streams.js";

/** A ticket looks for a full match on this many passes, and on the last takes a smaller one. Then it only waits. */
const SEARCHING_PASSES = 2;
const TOKEN_SECONDS = 30;

export interface TicketRequest {
  members: readonly Session[];
  /** Empty for a lone player. */
  partyId: string;
  accepts: Query;
  minCount: number;
  maxCount: number;
  countMultiple: number;
  strings: Record<string, string>;
  numbers: Record<string, number>;
}

interface Ticket extends TicketRequest {
  id: string;
  passes: number;
}

/** A plain stand-in for Nakama's own matchmaker: oldest first, with no ranking. */
export class Matchmaker {
  readonly #tickets = new Set<Ticket>();

  constructor(
    private readonly config: ServerConfig,
    private readonly module: Module,
    streams: Streams,
  ) {
    streams.on("left", (stream, session) => {
      if (stream.mode === USER_STREAM) this.remove(({ members }) => members.includes(session));
    });
    this.#schedule();
  }

  /** `undefined` when one of the sockets holds as many tickets as it may. */
  add(request: TicketRequest): string | undefined {
    const held = (session: Session): number =>
      [...this.#tickets].filter(({ members }) => members.includes(session)).length;
    if (request.members.some((member) => held(member) >= this.config.maxTickets)) return undefined;
    const ticket = { ...request, id: randomUUID(), passes: 0 };
    this.#tickets.add(ticket);
    return ticket.id;
  }

  /** Whether there was any to remove. */
  remove(fits: (ticket: TicketRequest & { id: string }) => boolean): boolean {
    const found = [...this.#tickets].filter(fits);
    for (const ticket of found) this.#tickets.delete(ticket);
    return found.length > 0;
  }

  /** A pass waits for every matched hook. */
  #schedule(): void {
    setTimeout(async () => {
      await Promise.all(this.#pass().map((group) => this.#announce(group)));
      this.#schedule();
    }, this.config.matchmakerIntervalSec * 1000);
  }

  #pass(): Ticket[][] {
    const groups: Ticket[][] = [];
    for (const ticket of this.#tickets) {
      if (++ticket.passes > SEARCHING_PASSES) continue;
      const group = this.#gather(ticket);
      if (!group) continue;
      for (const taken of group) this.#tickets.delete(taken);
      groups.push(group);
    }
    return groups;
  }

  /** Only the searching ticket's query is checked, as by Nakama's default. */
  #gather(searcher: Ticket): Ticket[] | undefined {
    const group = [searcher];
    for (const other of this.#tickets) {
      const players = group.flatMap(({ members }) => members);
      const fits =
        players.length + other.members.length <= searcher.maxCount &&
        other.minCount >= searcher.minCount &&
        other.maxCount <= searcher.maxCount &&
        !other.members.some((member) => players.includes(member));
      if (fits && searcher.accepts({ properties: propertiesOf(other) })) group.push(other);
    }
    const smallest = searcher.passes === SEARCHING_PASSES ? searcher.minCount : searcher.maxCount;
    for (; group.length > 1; group.pop()) {
      const size = group.flatMap(({ members }) => members).length;
      const suits = (each: Ticket): boolean =>
        size >= each.minCount && size <= each.maxCount && size % each.countMultiple === 0;
      if (size >= smallest && group.every(suits)) return group;
    }
    return undefined;
  }

  async #announce(group: readonly Ticket[]): Promise<void> {
    const players = group.flatMap((ticket) => ticket.members.map((session) => ({ ticket, session })));
    const entries = players.map(({ ticket, session }) => ({
      presence: session.presence,
      properties: propertiesOf(ticket),
      ...(ticket.partyId && { partyId: ticket.partyId }),
    }));
    const matchId = await this.#runMatchedHook(entries);
    const claims = JSON.stringify({ mid: `${randomUUID()}.`, exp: nowSeconds() + TOKEN_SECONDS });
    const destination = matchId ? { match_id: matchId } : { token: await signToken(KEYS.session, claims) };
    const users = players.map(({ ticket, session }) => ({
      presence: session.wirePresence,
      party_id: ticket.partyId,
      string_properties: ticket.strings,
      numeric_properties: ticket.numbers,
    }));
    for (const [index, { ticket, session }] of players.entries()) {
      session.send({ matchmaker_matched: { ticket: ticket.id, ...destination, users, self: users[index] } });
    }
  }

  /** The players are told of their match even when the hook fails. */
  async #runMatchedHook(entries: object[]): Promise<string | undefined> {
    try {
      const outcome = await this.module.runHook("matched", {}, [entries]);
      if (!outcome || outcome.kind === "nothing") return undefined;
      if (outcome.kind === "text" && splitId(outcome.text)) return outcome.text;
      throw new Error("The hook must return a match id, or nothing.");
    } catch (error) {
      log("error", "Error running Matchmaker Matched hook.", { error: messageOf(error) });
      return undefined;
    }
  }
}

function propertiesOf({ strings, numbers }: Ticket): object {
  return { ...strings, ...numbers };
}
