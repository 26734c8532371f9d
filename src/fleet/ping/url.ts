import { own } from "../../util/json.js";
import { type OdinServer, readPortNumber } from "../odin/wire.js";

const PATH = "/ping";

/**
 * Where a server answers pings: on its Fleet port of that name, or else on the port that the metadata of that name gives.
 * The port's HTTPS URL comes first, since a page on https may fetch nothing else. `host` is the node's, ready for a URL.
 */
export function pingUrlOf(server: OdinServer, name: string, host: string | undefined): string | undefined {
  const number = readPortNumber(own(server.metadata, name));
  let ports = server.ports.filter((it) => it.name === name);
  if (ports.length === 0) {
    if (number === undefined) return undefined;
    ports = server.ports.filter((it) => it.targetPort === number);
    if (ports.length === 0) return directUrl(host, number);
  }
  const port = ports.find((it) => it.protocol === "tcp");
  return port && (proxiedUrl(port.dnsHttps) ?? directUrl(host, port.publishedPort) ?? proxiedUrl(port.dnsHttp));
}

function directUrl(host: string | undefined, port: number | null): string | undefined {
  return host && port ? `http://${host}:${port}${PATH}` : undefined;
}

function proxiedUrl(base: string | null | undefined): string | undefined {
  return base && /^https?:\/\/[^\s?#]+$/.test(base) ? base.replace(/\/+$/, "") + PATH : undefined;
}
