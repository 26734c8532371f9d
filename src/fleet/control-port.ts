import { own } from "../util/json.js";
import { quote } from "../util/spelling.js";
import { findPort, type Instance } from "./instance.js";
import { isBlank, type OdinServer } from "./odin/wire.js";
import type { FleetConfig } from "./settings.js";

/** A server with no control port is never sent `POST /match/start`, though its players get its address. */

type PortNames = Pick<FleetConfig, "game_port" | "control_port">;

interface Judged {
  id: string;
  power: string;
  instance: Instance;
  control_candidates?: string[];
}

const MOST_NAMED = 8;

/**
 * For a server with no control port: the names of the TCP ports that may be meant as one. `undefined` for a server that
 * says it needs none, as ours does with a blank `control_port` when it reads its games from the metadata.
 */
export function controlCandidates(
  odin: OdinServer,
  { game_port, control_port, ping_port }: PortNames & Pick<FleetConfig, "ping_port">,
): string[] | undefined {
  const { metadata, ports } = odin;
  const isDeclined = (key: string): boolean => own(metadata, key) !== undefined && isBlank(metadata[key]);
  if (isDeclined(control_port) || isDeclined("control_port")) return undefined;
  const gamePort = findPort(odin, game_port).port;
  const others = ports.filter(
    ({ name, protocol, publishedPort }) =>
      protocol === "tcp" && name !== game_port && name !== ping_port && publishedPort !== gamePort,
  );
  // ODIN may drop a null. The vendor's server has no `boot_id`, and one that has knows of the control port.
  return others.length === 0 && !isBlank(metadata.boot_id) ? undefined : others.map(({ name }) => name);
}

/** One warning for each set of candidates. Leave out the servers that sync, which need no control port. */
export function controlPortWarnings({ control_port }: PortNames, fleet: readonly Judged[]): string[] {
  const groups = new Map<string, string[]>();
  for (const { id, power, instance, control_candidates } of fleet) {
    // Until a server has reported, nothing shows which kind it is.
    const state = instance.metadata.instance_state;
    if (!control_candidates || power !== "running" || (state !== "idle" && state !== "occupied")) continue;
    const names = control_candidates.map((name) => quote(name)).join(" or ");
    const ids = groups.get(names) ?? [];
    ids.push(id);
    groups.set(names, ids);
  }
  return [...groups].map(([names, ids]) => {
    const more = ids.length > MOST_NAMED ? ` and ${ids.length - MOST_NAMED} more` : "";
    const mend =
      names === ""
        ? `Add a TCP port named ${control_port} to its configuration in ODIN, for its HTTP listener.`
        : `If its HTTP listener is behind the port ${names}, rename that to ${control_port} in ODIN, or give its name as fleet.control_port in odin.json.`;
    return (
      `${ids.length === 1 ? "Server" : "Servers"} ${ids.slice(0, MOST_NAMED).join(", ")}${more}: there is no control port, ` +
      `so players get the address and the server gets no POST /match/start. ${mend} ` +
      `A server that reads its games from the metadata can say so by setting the metadata ${control_port} to null.`
    );
  });
}
