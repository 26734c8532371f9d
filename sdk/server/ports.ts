import type { Address } from "./listen.js";
import type { FleetPort } from "./odin.js";
import type { PortSettings } from "./settings.js";

export interface PortPlan {
  readonly listen: Address;
  /** The number to put in the metadata. Absent: no Fleet port leads here. */
  readonly advertise: number | undefined;
}

/** Finds our Fleet port by name, else by either of its numbers. We listen on its target and advertise its public side. */
export function planPort(name: string, settings: PortSettings, ports: readonly FleetPort[]): PortPlan {
  const port =
    ports.find((candidate) => candidate.name === name) ??
    ports.find(({ targetPort }) => targetPort === settings.number) ??
    ports.find(({ publishedPort }) => publishedPort === settings.number);
  return {
    listen: settings.listen ?? { port: port?.targetPort ?? settings.number },
    // Until the port is published, the target will do: Nakama translates it.
    advertise: port?.publishedPort ?? port?.targetPort,
  };
}
