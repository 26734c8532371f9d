import * as v from "valibot";
import { SYSTEM_USER } from "../../../../src/nakama/host.js";
import { isObject, tryParseJson } from "../../../../src/util/json.js";
import { timestamp } from "../clock.js";
import type { Row, Write } from "../data/storage.js";
import { isUuid } from "../ids.js";
import { type Schema, text } from "../protocol/fields.js";
import type { Server } from "../server.js";
import { type App, bodyOf, invalid, limitOf, reply, requireCaller } from "./app.js";

const name = v.pipe(v.string(), v.nonEmpty());
const Key = v.object({ collection: name, key: name, version: text, user_id: text });

/** The part of a write that clients and the console have in common. */
export const Content: Schema<Omit<Write, "collection" | "key" | "userId">> = v.pipe(
  v.object({
    value: v.pipe(
      v.string(),
      v.check((json) => isObject(tryParseJson(json)), "Value must be a JSON object."),
    ),
    version: text,
    permission_read: v.optional(v.picklist([0, 1, 2]), 1),
    permission_write: v.optional(v.picklist([0, 1]), 1),
  }),
  v.transform(({ permission_read, permission_write, ...rest }) => ({
    ...rest,
    permissionRead: permission_read,
    permissionWrite: permission_write,
  })),
);

const Keys = v.object({ object_ids: v.optional(v.array(Key), []) });
const Writes = v.object({
  objects: v.optional(v.array(v.intersect([v.object({ collection: name, key: name }), Content])), []),
});

export function addStorageApi(app: App, { storage }: Server): void {
  app.post("/v2/storage", async (context) => {
    const { userId } = await requireCaller(context);
    const { object_ids } = await bodyOf(context, Keys);
    if (object_ids.some(({ user_id }) => user_id === SYSTEM_USER || (user_id !== "" && !isUuid(user_id)))) {
      throw invalid("Invalid user ID. Leave it out to read what the system owns.");
    }
    const rows = storage.read(
      object_ids.map(({ collection, key, user_id }) => ({ collection, key, userId: user_id || SYSTEM_USER })),
    );
    return reply({ objects: rows.filter((row) => row.permissionRead >= minRead(row.userId, userId)).map(wireObject) });
  });

  app.put("/v2/storage", async (context) => {
    const { userId } = await requireCaller(context);
    const writes = (await bodyOf(context, Writes)).objects.map((object) => ({ ...object, userId }));
    return reply({ acks: storage.update(writes, [], "client").map(wireAck) });
  });

  app.put("/v2/storage/delete", async (context) => {
    const { userId } = await requireCaller(context);
    const { object_ids } = await bodyOf(context, Keys);
    storage.update(
      [],
      object_ids.map(({ collection, key, version }) => ({ collection, key, version, userId })),
      "client",
    );
    return reply({});
  });

  app.get("/v2/storage/:collection/:owner?", async (context) => {
    const { req } = context;
    const caller = await requireCaller(context);
    const owner = req.param("owner") || req.query("user_id") || undefined;
    const { rows, cursor } = storage.list({
      collection: req.param("collection"),
      userId: owner,
      minRead: minRead(owner, caller.userId),
      limit: limitOf(context, 1),
      cursor: req.query("cursor") ?? "",
    });
    return reply({ objects: rows.map(wireObject), cursor });
  });
}

function minRead(owner: string | undefined, reader: string): number {
  return owner === reader ? 1 : 2;
}

export function wireAck({ collection, key, version, userId, createTime, updateTime }: Row): object {
  return {
    collection,
    key,
    version,
    user_id: userId,
    create_time: timestamp(createTime),
    update_time: timestamp(updateTime),
  };
}

export function wireObject(row: Row): object {
  return {
    ...wireAck(row),
    value: row.value,
    permission_read: row.permissionRead,
    permission_write: row.permissionWrite,
  };
}
