import { applyToUse, changeSync, getUse } from "../../fleet/claims.js";
import { RESTART_TIME } from "../../fleet/evidence.js";
import { servers } from "../../fleet/server.js";
import { addressOf, notListed } from "../../fleet/sync/addresses.js";
import type { Transaction } from "../../runtime/storage/transaction.js";
import { Refusal } from "../../util/errors.js";
import { SECOND } from "../../util/time.js";
import type { GameContext } from "../context.js";
import type { CallingServer } from "./caller.js";
import { freeAllSlots } from "./slots.js";

/** Lets a new run of a server take its address over. A refusal is returned, since it may have something to store. */
export function register(
  env: GameContext,
  tx: Transaction,
  { id, address, boot }: CallingServer,
  capacity: number,
): Refusal | undefined {
  const server = tx.get(servers, id);
  if (!server || addressOf(server) !== address) return notListed(address);
  const { claim, sync } = getUse(tx, id);
  if (claim && "game_id" in claim && claim.state !== "set_aside") {
    return new Refusal(
      "conflict",
      `server ${id} has game ${claim.game_id}, from a run that did not call odin_server_sync. Call again. ` +
        "If that game is over, an admin can end it with odin_game_end.",
    );
  }
  // This may be the run that the restart is about to end.
  if (claim?.state === "starting" && claim.is_restart && env.now() < claim.since + RESTART_TIME)
    return new Refusal("conflict", `server ${id} is being restarted. Call again.`);
  const hasLeft = sync?.silent_since !== undefined || (sync?.is_stopping && sync.slots.length === 0);
  // A list can go back in time, so another address does not prove that the run which has games is over.
  const isHeld = sync && !hasLeft && (sync.address === address || sync.slots.some(({ state }) => state === "playing"));
  // safeguard(boot-conflict): whoever has the token must not take the games of a server that is still calling.
  if (isHeld) {
    const now = env.now();
    const isNoted = now - (sync.contested_at ?? 0) < (env.settings.fleet.heartbeat_timeout_seconds * SECOND) / 3;
    if (!isNoted) changeSync(env, tx, id, { contested_at: now });
    return new Refusal(
      "conflict",
      `another boot_id holds the address of server ${id}. Call again: this one takes over once that has fallen silent.`,
    );
  }
  freeAllSlots(env, tx, id, "server_restarted");
  applyToUse(env, tx, id, { type: "register", boot, address, capacity });
  return undefined;
}
