import { emit } from "../events/emit.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { type ServerUse, slotsOf } from "./claim.js";
import type { FleetContext } from "./context.js";
import { type Server, servers } from "./server.js";

const CLAIM_EVENTS = {
  handing_over: "ServerClaimed",
  set_aside: "ServerSetAside",
  starting: "ServerStarting",
  stopping: "ServerStopping",
  playing: undefined,
  ending: undefined,
  readying: undefined,
} as const;

/** For a change in what we do with a server. */
export function emitUseChange(
  env: FleetContext,
  tx: Transaction,
  id: string,
  before: ServerUse,
  after: ServerUse,
): void {
  emit(env, tx, () => {
    const { type, game_id, reason } = changeOf(before, after);
    if (type === undefined) return undefined;
    const location = tx.get(servers, id)?.instance.location;
    return { type, location, detail: { server: { id, location, draining: after.draining }, game_id, reason } };
  });
}

function changeOf(before: ServerUse, after: ServerUse): { type?: string; game_id?: string; reason?: string } {
  const { claim } = after;
  const about = claim ?? before.claim;
  const game_id = about && "game_id" in about ? about.game_id : undefined;
  const reason = claim?.state === "set_aside" ? claim.reason : undefined;
  if (after.draining !== before.draining) return { type: "ServerDrainChanged", game_id, reason };
  if (claim?.state !== before.claim?.state) {
    const released = before.claim?.state === "readying" ? undefined : "ServerReleased";
    return { type: claim ? CLAIM_EVENTS[claim.state] : released, game_id, reason };
  }
  if (after.sync?.set_aside_until !== undefined && before.sync?.set_aside_until === undefined)
    return { type: "ServerSetAside", ...after.sync.failure };
  const onlyIn = (use: ServerUse, other: ServerUse): string | undefined =>
    slotsOf(use).find(({ claim_id }) => !slotsOf(other).some((it) => it.claim_id === claim_id))?.game_id;
  const [taken, freed] = [onlyIn(after, before), onlyIn(before, after)];
  return { type: taken ? "ServerClaimed" : freed ? "ServerReleased" : undefined, game_id: taken ?? freed };
}

/** For a change in ODIN's list. Metadata is left out: it changes with every game, and is the studio's own. */
export function emitListChange(
  env: FleetContext,
  tx: Transaction,
  before: Server | undefined,
  after: Server | undefined,
): void {
  emit(env, tx, () => {
    const server = after ?? before;
    if (!server || before?.instance.status === after?.instance.status) return undefined;
    const { id, location, status } = server.instance;
    const type = before ? (after ? "ServerStatusChanged" : "ServerRemoved") : "ServerAdded";
    return { type, location, detail: { server: { id, location, status, deployment_id: server.deployment_id } } };
  });
}
