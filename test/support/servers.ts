import { readServer } from "../../src/fleet/odin/wire.js";
import { toServer } from "../../src/fleet/server.js";

const env = { settings: { fleet: { game_port: "game_port", control_port: "control_port" } }, options: {} };

export const LIMBURG = { city: "limburg", country: "de", continent: "europe" };

/** An idle, usable server as the module keeps it. `more` replaces fields of ODIN's reply. */
export function serverWith(metadata = {}, more = {}) {
  const reply = {
    id: 1,
    status: "running",
    node: { address: "127.0.0.1" },
    location: LIMBURG,
    metadata: { instance_state: "idle", game_port: 7777, ...metadata },
    ...more,
  };
  return { ...toServer(env, readServer(reply)), since: 0 };
}
