import { SYSTEM_USER } from "../../../../src/nakama/host.js";
import type { Notice } from "../data/notifications.js";
import type { Stream } from "../realtime/streams.js";
import {
  field,
  filledText,
  type GoMap,
  json,
  map,
  maps,
  maybe,
  refuse,
  text,
  truth,
  uuid,
  whole,
} from "./arguments.js";
import { call } from "./bridge.js";
import type { HostFunctions } from "./realm.js";

export const realtimeFunctions: HostFunctions = {
  matchCreate(module, params = {}): string {
    return call(
      "matchCreate",
      [filledText(module, "module"), JSON.parse(json(params, "params"))],
      "error creating match",
    );
  },

  matchGet: (id) => call("matchGet", [text(id, "match id")], "failed to get match"),

  matchSignal: (id, data = "") =>
    call("matchSignal", [text(id, "match id"), text(data, "data")], "failed to signal match"),

  matchList(limit, authoritative, label, minSize, maxSize, query): object[] {
    const filter = {
      limit: limit === undefined ? 1 : whole(limit, "limit"),
      authoritative: maybe(truth, authoritative, "authoritative") ?? null,
      label: maybe(text, label, "label") ?? null,
      minSize: maybe(whole, minSize, "minSize") ?? null,
      maxSize: maybe(whole, maxSize, "maxSize") ?? null,
      query: maybe(text, query, "query") ?? null,
    };
    return call("matchList", [filter], "failed to list matches");
  },

  notificationsSend: (notifications) => call("notify", [maps(notifications, "notifications").map(noticeOf)]),

  streamUserList(stream, withHidden = true, withShown = true): object[] {
    const wanted = (hidden: boolean): boolean => truth(hidden ? withHidden : withShown, "each flag");
    return call("streamUsers", [streamOf(stream)])
      .filter(({ hidden }) => wanted(hidden))
      .map(({ node, ...user }) => ({ ...user, nodeId: node, persistence: false, status: "", reason: 0 }));
  },

  streamSendRaw(stream, envelope, presences): void {
    const sessionIds = (maybe(maps, presences, "presences") ?? []).map((each) => field(uuid, each, "sessionId") ?? "");
    call("streamSend", [streamOf(stream), JSON.parse(json(envelope, "envelope")), sessionIds], "not a valid envelope");
  },
};

function streamOf(value: unknown): Stream {
  const stream = map(value, "stream");
  return {
    mode: field(whole, stream, "mode") ?? 0,
    subject: field(uuid, stream, "subject") ?? SYSTEM_USER,
    label: field(text, stream, "label") ?? "",
  };
}

function noticeOf(notification: GoMap): Notice {
  const userId = uuid(notification.userId, "'userId' value");
  const code = whole(notification.code, "'code' value");
  return {
    userId: userId === SYSTEM_USER ? refuse("'userId' value", "a user's id") : userId,
    senderId: field(uuid, notification, "senderId") ?? SYSTEM_USER,
    code: code > 0 ? code : refuse("'code' value", "above 0"),
    subject: filledText(notification.subject, "'subject' value"),
    content: json(notification.content, "content"),
    persistent: field(truth, notification, "persistent") ?? false,
  };
}
