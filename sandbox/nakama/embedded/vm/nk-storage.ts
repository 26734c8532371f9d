import { type StorageKey, SYSTEM_USER } from "../../../../src/nakama/host.js";
import type { Delete, Row, Write } from "../data/storage.js";
import { lacks } from "../errors.js";
import { field, filledText, type GoMap, json, maps, maybe, refuse, text, uuid, whole } from "./arguments.js";
import { call } from "./bridge.js";
import type { HostFunctions } from "./realm.js";

export const storageFunctions: HostFunctions = {
  storageRead(keys): object[] {
    const wanted = maps(keys, "keys").map((key) => keyOf(key, text));
    return call("storageRead", [wanted], "failed to read storage objects").map(objectOf);
  },

  storageList(userId, collection, limit, cursor, callerId): object {
    if (callerId) throw lacks("the callerId of nk.storageList");
    const request = {
      userId: maybe(uuid, userId, "user id"),
      collection: maybe(text, collection, "collection") ?? "",
      limit: maybe(whole, limit, "limit") ?? 100,
      cursor: maybe(text, cursor, "cursor") ?? "",
      minRead: 0,
    };
    if (request.limit < 0) refuse("limit", "0 or more");
    const page = call("storageList", [request], "failed to list storage objects");
    return { objects: page.rows.map(objectOf), cursor: page.cursor ?? null };
  },

  storageWrite(objects): object[] {
    // Unlike multiUpdate, this takes a version of null for none.
    const writes = maps(objects, "writes").map(({ version, ...rest }) =>
      writeOf(version == null ? rest : { ...rest, version }),
    );
    return call("storageUpdate", [writes, []], "failed to write storage objects").map(ackOf);
  },

  storageDelete(keys): void {
    call("storageUpdate", [[], maps(keys, "keys").map(deleteOf)], "failed to remove storage");
  },

  multiUpdate(accounts, writes, deletes, wallets): object {
    if (maybe(maps, accounts, "accounts")?.length || maybe(maps, wallets, "wallets")?.length) {
      throw lacks("account or wallet updates");
    }
    const toWrite = (maybe(maps, writes, "writes") ?? []).map(writeOf);
    const toDelete = (maybe(maps, deletes, "deletes") ?? []).map(deleteOf);
    const rows = call("storageUpdate", [toWrite, toDelete], "error running multi update");
    return { storageWriteAcks: rows.map(ackOf), walletUpdateAcks: [] };
  },
};

function keyOf(object: GoMap, check: typeof text): StorageKey {
  return {
    collection: check(object.collection, "'collection' value"),
    key: check(object.key, "'key' value"),
    userId: field(uuid, object, "userId") ?? SYSTEM_USER,
  };
}

function deleteOf(object: GoMap): Delete {
  return { ...keyOf(object, filledText), version: field(filledText, object, "version") ?? "" };
}

function writeOf(object: GoMap): Write {
  return {
    ...deleteOf(object),
    value: json(object.value, "value"),
    permissionRead: field(whole, object, "permissionRead") ?? 1,
    permissionWrite: field(whole, object, "permissionWrite") ?? 1,
  };
}

function objectOf(row: Row): object {
  return { ...row, value: JSON.parse(row.value) };
}

function ackOf({ collection, key, userId, version }: Row): object {
  return { collection, key, userId, version };
}
