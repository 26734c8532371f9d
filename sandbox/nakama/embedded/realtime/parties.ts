import { randomUUID } from "node:crypto";
import { splitId } from "../ids.js";
import type { Matchmaker } from "./matchmaker.js";
import { badInput } from "./route.js";
import type { Session } from "./session.js";
import { idOf, PARTY_STREAM, type Stream, type Streams } from "./streams.js";

export interface Party {
  readonly id: string;
  readonly stream: Stream;
  readonly open: boolean;
  readonly maxSize: number;
  /** Those who asked to join a closed party. */
  readonly requests: Set<Session>;
  leader: Session;
}

/** A change of members drops the party's matchmaker tickets, and calls no hook. */
export class Parties {
  readonly #parties = new Map<string, Party>();

  constructor(
    private readonly streams: Streams,
    private readonly matchmaker: Matchmaker,
  ) {
    streams.on("left", (stream, session) => {
      const party = this.#parties.get(idOf(stream));
      if (party) this.#afterLeaving(party, session);
    });
  }

  create(leader: Session, open: boolean, maxSize: number): Party {
    const stream = { mode: PARTY_STREAM, subject: randomUUID(), label: leader.presence.node };
    const party = { id: idOf(stream), stream, open, maxSize, leader, requests: new Set<Session>() };
    this.#parties.set(party.id, party);
    this.streams.join(stream, leader);
    return party;
  }

  /** `failure` starts the text of the error that the client gets. */
  find(id: string, failure: string): Party {
    if (!splitId(id)) throw badInput("Invalid party ID");
    const party = this.#parties.get(id);
    if (!party) throw badInput(`${failure}: party not found`);
    return party;
  }

  ledBy(session: Session, id: string, failure: string): Party {
    const party = this.find(id, failure);
    if (party.leader !== session) throw badInput(`${failure}: party leader only`);
    return party;
  }

  admit(party: Party, session: Session): void {
    this.streams.join(party.stream, session);
    this.#dropTickets(party);
    session.send(this.describe(party, session));
  }

  promote(party: Party, leader: Session): void {
    party.leader = leader;
    this.streams.send(party.stream, { party_leader: { party_id: party.id, presence: leader.wirePresence } });
  }

  close(party: Party): void {
    this.streams.send(party.stream, { party_close: { party_id: party.id } });
    this.streams.drop(party.stream);
    this.#parties.delete(party.id);
    this.#dropTickets(party);
  }

  describe({ id, open, maxSize, leader, stream }: Party, self: Session): object {
    const presences = this.streams.members(stream).map((member) => member.wirePresence);
    return {
      party: { party_id: id, open, max_size: maxSize, self: self.wirePresence, leader: leader.wirePresence, presences },
    };
  }

  #afterLeaving(party: Party, leaver: Session): void {
    this.#dropTickets(party);
    const [oldest] = this.streams.members(party.stream);
    if (!oldest) this.close(party);
    else if (party.leader === leaver) this.promote(party, oldest);
  }

  #dropTickets(party: Party): void {
    this.matchmaker.remove(({ partyId }) => partyId === party.id);
  }
}
