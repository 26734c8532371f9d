import type { components } from "../../openapi/odin-fleet.gen.js";
import type { PortPool, PublishedPort } from "./published-ports.js";
import type { PortSpec } from "./types.js";

const USUAL_TARGETS = new Map([
  ["game_port", 7777],
  ["control_port", 8080],
]);
const FIRST_OTHER_TARGET = 9000;

interface Entry extends PortSpec {
  readonly targetPort: number;
  /** The name by which a program knows this port. */
  readonly role: string;
  forwarder?: PublishedPort;
}

/** The Fleet ports of one server. */
export class ServerPorts {
  private readonly entries: Entry[];

  constructor(
    private readonly pool: PortPool,
    specs: readonly (string | PortSpec)[] = [...USUAL_TARGETS.keys()],
  ) {
    this.entries = specs.map((given, index) => {
      const spec: PortSpec = typeof given === "string" ? { name: given } : given;
      const targetPort = spec.targetPort ?? USUAL_TARGETS.get(spec.name) ?? FIRST_OTHER_TARGET + index;
      const usual = [...USUAL_TARGETS].find(([, port]) => port === targetPort)?.[0];
      return { ...spec, targetPort, role: USUAL_TARGETS.has(spec.name) ? spec.name : (usual ?? spec.name) };
    });
  }

  /** Gives each port a new public number. If none is free, a port that has one keeps it. */
  async publish(): Promise<void> {
    for (const entry of this.entries.filter((it) => it.publishedPort === undefined && !it.dnsPrivate)) {
      try {
        const fresh = await this.pool.publish();
        entry.forwarder?.close();
        entry.forwarder = fresh;
      } catch (error) {
        if (!entry.forwarder) throw error;
      }
    }
  }

  pointAt(listening: Readonly<Record<string, number>>): void {
    for (const { forwarder, name, role } of this.entries) forwarder?.pointAt(listening[name] ?? listening[role]);
  }

  close(): void {
    for (const { forwarder } of this.entries) forwarder?.close();
  }

  /** Without such a port, the number that a program would take by default. */
  target(role: string): number | undefined {
    return this.find(role)?.targetPort ?? USUAL_TARGETS.get(role);
  }

  published(name: string): number | null {
    const entry = this.find(name);
    return entry ? publicNumber(entry) : null;
  }

  get wantsDns(): boolean {
    return this.entries.some(({ dnsMode }) => dnsMode !== undefined);
  }

  toWire(dns: string | null): (components["schemas"]["Port"] & { dnsMode: string | null })[] {
    return this.entries.map((entry) => {
      const dnsMode = (dns && entry.dnsMode) || null;
      const host = `${entry.name.replaceAll("_", "-")}.${dns}`;
      return {
        name: entry.name,
        protocol: entry.protocol ?? "tcp",
        targetPort: entry.targetPort,
        publishedPort: publicNumber(entry),
        dnsMode,
        dnsPrivate: entry.dnsPrivate ?? false,
        dnsHttp: dnsMode && dnsMode !== "dns_ssl" ? `http://${host}` : null,
        dnsHttps: dnsMode && dnsMode !== "dns" ? `https://${host}` : null,
      };
    });
  }

  private find(name: string): Entry | undefined {
    return this.entries.find((entry) => entry.name === name || entry.role === name);
  }
}

function publicNumber(entry: Entry): number | null {
  return entry.publishedPort ?? entry.forwarder?.port ?? null;
}
