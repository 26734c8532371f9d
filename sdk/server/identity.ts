import { type OdinApi, OdinError, type OwnServer } from "./odin.js";
import type { PublicAddress } from "./settings.js";

/** One attempt to find this server in ODIN's list. The list may lag, so not being found is worth another. */
export async function findByAddress(odin: OdinApi, address: PublicAddress, signal: AbortSignal): Promise<OwnServer> {
  const isHere = ({ status, node, ports }: OwnServer): boolean =>
    status !== "stopped" &&
    node?.address === address.ip &&
    ports.some(({ publishedPort }) => publishedPort === address.port);

  const ids = new Set((await odin.list(signal)).filter(isHere).map(({ id }) => id));
  const [id] = ids;
  // The list may show a server at an address that it has since given up. The reply to a write is current.
  const own = id !== undefined && ids.size === 1 ? await odin.patch(id, {}, signal) : undefined;
  if (own && isHere(own)) return own;
  const found = ids.size > 1 ? `servers ${[...ids].join(" and ")}` : "no server";
  throw new OdinError(
    `ODIN lists ${found} at ${address.ip}:${address.port} (ODIN_PUBLIC_IP, ODIN_PUBLIC_PORT). ` +
      "Check both and ODIN_APP_ID, or set ODIN_SERVICE_ID.",
  );
}
