import { expect, test } from "vitest";
import { eventually, type Player, useProbe } from "./probe.js";

const { nk, noted, player } = useProbe({ maxTickets: 1 });

const NOBODY = "+properties.nobody:here";

async function memberIds(partyId: string) {
  const [subject, label] = partyId.split(".");
  return (await nk("streamUserList", { mode: 7, subject, label }, true, true)).map(({ userId }) => userId).sort();
}

/** Nakama finishes a join after its reply: only then has a new party a leader, and an old one lost its tickets. */
const joined = ({ id, heard }: Player) =>
  eventually(() =>
    expect(heard.partypresence.flatMap(({ joins = [] }) => joins.map(({ user_id }) => user_id))).toContain(id),
  );

async function partyOfTwo() {
  const [leader, member] = [await player(), await player()];
  const { party_id } = await leader.socket.createParty(true, 2);
  await member.socket.joinParty(party_id);
  await eventually(() => expect(member.heard.party).toMatchObject([{ party_id, leader: { user_id: leader.id } }]));
  await joined(member);
  return { id: party_id, leader, member, presence: member.heard.party[0].self };
}

test("stream mode 7 lists a party, as members come and go", async () => {
  const { id, leader, member, presence } = await partyOfTwo();
  expect(await memberIds(id)).toEqual([leader.id, member.id].sort());
  await expect((await player()).socket.joinParty(id)).rejects.toEqual({
    code: 3,
    message: "Error joining party: party full",
  });
  await leader.socket.removePartyMember(id, presence);
  await eventually(() => expect(member.heard.partyclose).toEqual([{ party_id: id }]));
  expect(await memberIds(id)).toEqual([leader.id]);
  await leader.socket.closeParty(id);
  expect(await memberIds(id)).toEqual([]);
});

test("the lead passes on by promotion, or when the leader goes", async () => {
  const { id, leader, member, presence } = await partyOfTwo();
  await expect(member.socket.closeParty(id)).rejects.toMatchObject({
    message: "Error closing party: party leader only",
  });
  await leader.socket.promotePartyMember(id, presence);
  member.socket.disconnect(false);
  await eventually(() =>
    expect(leader.heard.partyleader.map((news) => news.presence.user_id)).toEqual([member.id, leader.id]),
  );
});

test("a closed party admits those whom its leader accepts", async () => {
  const [leader, asker] = [await player(), await player()];
  const { party_id } = await leader.socket.createParty(false, 2);
  await joined(leader);
  await asker.socket.joinParty(party_id);
  await eventually(() => expect(leader.heard.partyjoinrequest).toHaveLength(1));
  expect(await memberIds(party_id)).toEqual([leader.id]);
  await leader.socket.acceptPartyMember(party_id, leader.heard.partyjoinrequest[0].presences[0]);
  await eventually(async () => expect(await memberIds(party_id)).toHaveLength(2));
});

test("the leader adds and removes a party's ticket, through the hooks", async () => {
  const { id, leader, member } = await partyOfTwo();
  await expect(member.socket.addMatchmakerParty(id, NOBODY, 3, 3)).rejects.toMatchObject({ code: 3 });
  const { ticket } = await leader.socket.addMatchmakerParty(id, NOBODY, 3, 3, { queue: "duel" });
  await eventually(() => expect(member.heard.partymatchmakerticket).toEqual([{ party_id: id, ticket }]));
  await eventually(async () =>
    expect(await noted(`after:${leader.id}`)).toMatchObject({
      reply: { partyMatchmakerTicket: { partyId: id, ticket } },
      message: { partyMatchmakerAdd: { partyId: id, stringProperties: { queue: "duel" } } },
    }),
  );
  await expect(member.socket.addMatchmaker(NOBODY, 2, 2)).rejects.toMatchObject({
    message: "Error adding to matchmaker",
  });
  await leader.socket.removeMatchmakerParty(id, ticket);
  await eventually(async () =>
    expect((await noted(`after:${leader.id}`)).message.partyMatchmakerRemove).toEqual({ partyId: id, ticket }),
  );
});

test("a change of members drops the ticket and calls no hook", async () => {
  const { id, leader, member } = await partyOfTwo();
  await leader.socket.addMatchmakerParty(id, NOBODY, 3, 3);
  await member.socket.leaveParty(id);
  expect(await noted(`before:${leader.id}`)).toHaveProperty("partyMatchmakerAdd");
  expect(await noted(`before:${member.id}`)).toBeUndefined();
  await eventually(() => leader.socket.addMatchmaker(NOBODY, 2, 2)); // There is room for one ticket only.
});

test("a party is matched whole, and the hook is told its id", async () => {
  const { id, leader, member } = await partyOfTwo();
  const solo = await player();
  const { ticket } = await leader.socket.addMatchmakerParty(id, "+properties.pool:trio", 3, 3, { pool: "trio" });
  await solo.socket.addMatchmaker("+properties.pool:trio", 3, 3, { pool: "trio" });
  await eventually(() => expect(member.heard.matchmakermatched).toMatchObject([{ ticket, self: { party_id: id } }]));
  expect((await noted(`matched:${solo.id}`)).map(({ partyId }) => partyId).sort()).toEqual([id, id, undefined]);
});
