import type { World } from "../world/world.js";
import type { Violation } from "./referee.js";

/** Collections with a fixed number of records, or one for each server. Every other must end up empty. */
const STANDING = [
  "nodes",
  "api_budget",
  "leases",
  "servers",
  "claims",
  "fleet",
  "places",
  "queues",
  "scaling",
  "refused_adds",
  "addresses",
  "server_tokens",
  "endpoints",
].map((name) => `odin_${name}`);

/** What is still unfinished. */
export function* leftovers(world: World): Generator<Violation> {
  const { referee, storage, odin, nodes } = world;
  const { ledger } = referee;
  if (nodes.some((node) => !node.isUp)) yield { promise: 5, message: "a node is down." };
  for (const { ticket_id, status } of ledger.liveTickets)
    yield { promise: 4, message: `ticket ${ticket_id} is ${status}.` };
  for (const { game_id, state } of ledger.liveGames) yield { promise: 4, message: `game ${game_id} is ${state}.` };
  for (const callback of referee.dueCallbacks) yield { promise: 5, message: `no callback told of ${callback}.` };
  for (const id of referee.dueStops) {
    if (!["stopped", "gone"].includes(odin.machines.get(id)?.status ?? ""))
      yield { promise: 5, message: `deleted server ${id} was never stopped.` };
  }
  for (const { id, status, program, metadata, autoscalingStatus } of odin.machines.values()) {
    const use = ledger.useOf(id);
    if (use?.claim) yield { promise: 6, message: `server ${id} is claimed as ${use.claim.state}.` };
    if (use?.sync?.slots.length) yield { promise: 6, message: `server ${id} has a slot taken.` };
    if (status === "running" && (use?.sync?.set_aside_until ?? use?.sync?.silent_since))
      yield { promise: 6, message: `server ${id} is set aside, or taken to be silent.` };
    if (status === "running" && program?.gameIds.length) yield { promise: 6, message: `server ${id} runs a game.` };
    if (odin.autoscaler && status !== "gone" && !use?.draining && (autoscalingStatus !== "ready" || use?.allocation))
      yield { promise: 6, message: `server ${id} is ${autoscalingStatus}, and its allocation is ${use?.allocation}.` };
    if (status === "gone" && (use || storage.rows("odin_servers").has(id)))
      yield { promise: 6, message: `server ${id} is gone and its records are not.` };
    if (status === "starting" || (status === "running" && (!program || metadata.instance_state !== "idle")))
      yield { promise: 6, message: `server ${id} is ${status}, with instance_state ${metadata.instance_state}.` };
  }
  yield* wrongSize(world);
  for (const [name, rows] of storage.collections) {
    const kept = [...rows.values()];
    if (!STANDING.includes(name) && kept.length > 0) yield { promise: 6, message: `${name} holds ${kept[0]?.version}` };
  }
}

/** With no games, scaling leaves its buffer of slots running and no more servers than that, as far as `max` and ODIN's plan allow. */
function* wrongSize({ scenario: { scaling }, odin, referee, storage, clock }: World): Generator<Violation> {
  if (!scaling || odin.autoscaler) return;
  const isDraining = (id: string) => referee.ledger.useOf(id)?.draining;
  const running = odin.present.filter(({ status }) => status === "running");
  const useful = running.filter(({ id }) => !isDraining(id));
  const idle = useful.length;
  const slots = useful.reduce((sum, { capacity }) => sum + capacity, 0);
  const wanted = Math.min(scaling.max, Math.max(scaling.min, scaling.buffer));
  if (idle > wanted) yield { promise: 6, message: `${idle} servers are idle, and ${wanted} are wanted.` };
  const { refusal } = Object([...storage.rows("odin_scaling").values()][0]?.value);
  const hasRoom =
    odin.numInstances < scaling.max || odin.present.some((it) => it.status === "stopped" && !isDraining(it.id));
  const isShort = idle < wanted && (idle < scaling.min || slots < scaling.buffer);
  if (isShort && running.length < scaling.max && hasRoom && !(clock.now < refusal?.retry_at))
    yield { promise: 5, message: `only ${idle} servers are idle, and ${wanted} are wanted.` };
}

/** Shows that every slot of every running server can be used, by giving each of them a game at once. */
export function unusableServers(world: World): string[] {
  const { odin, referee, players, scenario, clock } = world;
  const ready = () =>
    odin.present.filter(({ id, status, program, capacity }) => {
      const use = referee.ledger.useOf(id);
      const hasRoom = (program?.gameIds.length ?? 0) < capacity;
      return status === "running" && hasRoom && !use?.draining && use?.claim?.state !== "stopping";
    });
  const waiting = new Set(ready());
  const slots = [...waiting].reduce((sum, { capacity }) => sum + capacity, 0);
  scenario.gameTime = [60_000, 60_000];
  scenario.isScripted = true;
  for (const userId of [...players.keys()].slice(0, slots))
    world.admin("odin_fleet_create", { max_players: 1, user_ids: [userId] });
  for (const end = clock.now + 9000; waiting.size > 0 && clock.now < end && !clock.isStopped; ) {
    world.run(250);
    const still = ready();
    for (const machine of waiting) if (!still.includes(machine)) waiting.delete(machine);
  }
  // A game may have gone to a server that scaling started meanwhile.
  const isGameWaiting = referee.ledger.liveGames.some(({ state }) => state === "PLACING");
  return isGameWaiting ? [...waiting].map(({ id }) => `server ${id} is healthy and is given no game.`) : [];
}
