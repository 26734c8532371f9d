import type { Player } from "./player.js";
import { QUEUES } from "./scenario.js";
import type { World } from "./world.js";

type Action = (world: World, player: Player, friend: Player, third: Player) => void;

const anyQueue = ({ random }: World) => random.pick(["duel", ...Object.keys(QUEUES)]);
const anyServer = ({ random, odin }: World) => random.pick([...odin.machines.keys()]);

/** Often at once, so that it races the matchmaker. */
function soon({ clock, random }: World, run: () => void): void {
  clock.after(random.between(1, random.pick([40, 150, 2000])), run);
}

const startTicket: Action = (world, player) => {
  const request = { queue: anyQueue(world), ticket_id: world.random.chance(0.5) ? world.random.uuid() : undefined };
  player.connect();
  const { error } = player.rpc("odin_ticket_start", request);
  if (error !== undefined && request.ticket_id) soon(world, () => player.rpc("odin_ticket_start", request));
  if (world.random.chance(0.25)) soon(world, () => player.rpc("odin_ticket_cancel"));
};

const addStockTicket: Action = (world, player) => {
  player.add(anyQueue(world));
  if (world.random.chance(0.2)) soon(world, () => player.remove());
  if (world.random.chance(0.2)) soon(world, () => player.disconnect());
};

const queueAsParty: Action = (world, player, friend) => {
  const route = world.random.between(1, 3);
  if (route === 1) player.add("squads", player.party([friend]));
  else if (route === 2) player.rpc("odin_ticket_start", { queue: "squads", party_id: player.party([friend]) });
  else world.admin("odin_ticket_start", { queue: "squads", players: [{ user_id: player.id }, { user_id: friend.id }] });
};

/** Nakama's own matchmaker, which lets a player hold two tickets and matches both. It sees one node's players only. */
const matchNatively: Action = (world, player, friend, third) => {
  const { node } = player;
  const { process } = node;
  if (friend.node !== node || third.node !== node) return;
  const wait = world.referee.onNativeWait([player.id, friend.id, third.id]);
  for (const each of [player, friend, third]) each.add();
  for (const other of world.random.chance(0.5) ? [friend] : [friend, third]) {
    soon(world, () => {
      if (node.process !== process || !world.referee.isNativeWait(wait, [player.id, other.id])) return;
      const results = [player, other].map((each) => ({ presence: each.connect(), properties: {} }));
      node.invoke(`matched ${wait}`, "player", {}, ({ handlers, logger, nk }, ctx) =>
        handlers.matched(ctx, logger, nk, results),
      );
    });
  }
};

const pry: Action = (world, player, friend) => {
  const ticket_id = world.storage.rows("odin_players").get(friend.id)?.value.ticket_id;
  if (ticket_id) player.rpc(world.random.pick(["odin_ticket_get", "odin_ticket_cancel"]), { ticket_id });
  player.rpc("odin_game_get", { user_id: friend.id });
};

const drain: Action = (world) => {
  const id = anyServer(world);
  world.admin("odin_fleet_drain", { id });
  if (world.random.chance(0.8))
    world.clock.after(world.random.between(100, 5000), () => world.admin("odin_fleet_drain", { id, drain: false }));
};

/** A player brings the last seat token that they were sent to any sync server. */
const knock: Action = ({ random, odin, referee, faults }, player) => {
  const seat_token = player.heard.findLast(({ content }) => content.seat_token)?.content.seat_token;
  if (!seat_token || odin.syncServers.length === 0) return;
  const { bootId, address, caller, machine } = random.pick(odin.syncServers);
  const { value } = faults
    .nodeForSync()
    .rpc("server", caller, "odin_server_admit", { boot_id: bootId, address, seat_token });
  if (value) referee.onAdmission(machine, player.id, value);
};

const WEIGHTED: [number, Action][] = [
  [24, startTicket],
  [14, addStockTicket],
  [6, queueAsParty],
  [3, matchNatively],
  [3, pry],
  [4, knock],
  [3, (_world, player) => player.rpc("odin_ticket_get")],
  [3, (_world, player) => player.rpc("odin_game_get")],
  [3, (_world, player) => player.rpc("odin_game_leave")],
  [2, (_world, player) => player.disconnect()],
  [4, (world, a, b) => world.admin("odin_fleet_create", { max_players: 3, user_ids: [a.id, b.id] })],
  [5, (world, player) => world.admin("odin_fleet_join", { id: anyServer(world), user_ids: [player.id] })],
  [1, (world) => world.admin("odin_fleet_delete", { id: anyServer(world), force: world.random.chance(0.5) })],
  [2, drain],
  [1, (world) => world.admin(world.random.pick(["odin_status", "odin_fleet_list"]))],
];
const ACTIONS = WEIGHTED.flatMap(([weight, action]) => Array.from({ length: weight }, () => action));

/** One thing that a player or an admin does. */
export function act(world: World): void {
  const [player, friend, third] = world.random.some([...world.players.values()], 3);
  if (player && friend && third) world.random.pick(ACTIONS)(world, player, friend, third);
}
