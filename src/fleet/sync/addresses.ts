import type { Collection } from "../../runtime/storage/collection.js";
import { Refusal } from "../../util/errors.js";
import { quote } from "../../util/spelling.js";
import type { FleetContext } from "../context.js";
import type { Server } from "../server.js";

/** Each listed address with its server, as ` ip:port=id`. One text, since goja is slow to copy a thousand fields. */
export const addresses: Collection<{ index: string }> = {
  name: "odin_addresses",
  format: 1,
  required: ["index"],
  replaceable: true,
};
export const ADDRESSES_KEY = "all";

const KEPT_SECONDS = 3600;

/** An IPv6 address may come with or without its brackets. */
export function normalAddress(address: string): string {
  return address.startsWith("[") ? address.replace(/[[\]]/g, "").toLowerCase() : address.toLowerCase();
}

export function addressOf({ instance: { connection_info } }: Server): string | undefined {
  return connection_info ? normalAddress(`${connection_info.ip_address}:${connection_info.port}`) : undefined;
}

/** A server that is down may still show a port that another has by now, so those that run come first. */
export function addressIndex(listed: readonly Server[]): string {
  const lines = (power: Server["power"]): string[] =>
    listed.flatMap((server) =>
      server.power === power && server.instance.connection_info ? ` ${addressOf(server)}=${server.id}` : [],
    );
  return `${[...lines("running"), ...lines("other")].join("")} `;
}

/** The id that this address had when it was last looked up, which may be out of date. */
export function rememberedServerAt({ cache }: FleetContext, address: string): string | undefined {
  return cache.text(`server_at:${address}`);
}

export function findServerAt({ cache, store }: FleetContext, address: string): string {
  const index = store.get(addresses, ADDRESSES_KEY)?.index ?? "";
  const at = index.indexOf(` ${address}=`);
  if (at < 0) throw notListed(address);
  const id = index.slice(at + address.length + 2, index.indexOf(" ", at + 1));
  cache.put(`server_at:${address}`, id, KEPT_SECONDS);
  return id;
}

export function notListed(address: string): Refusal {
  return new Refusal(
    "not_found",
    `ODIN lists no running server at ${quote(address)}. Call again: a new server takes a moment to be listed. If this ` +
      "lasts, check that ODIN_PUBLIC_IP is the server's address and ODIN_PUBLIC_PORT its published game port.",
  );
}
