import type { StorageObject } from "../../nakama/host.js";
import { messageOf } from "../../util/errors.js";
import type { Ports } from "../ports.js";
import { postNotices } from "../storage/notices.js";
import { BUS_CONSUMER } from "../workers/names.js";
import { type Role, runningMatch } from "../workers/worker.js";
import { BUS_FORMAT, type BusMessage, busCollectionOf, MESSAGES_FIELD } from "./bus.js";
import { ownId } from "./nodes.js";
import { answerPresenceQuery, PRESENCE } from "./remote-presence.js";

const BUNDLES_PER_TICK = 200;

/** Acts on messages from other nodes. It runs only while there are any, and a little longer. */
export function busConsumerRole(ports: Ports, reloadSettings: () => void): Role {
  const act = (message: BusMessage): void => {
    const { sockets, bus } = ports;
    if (message.type === "notification" || message.type === "envelope") sockets.deliver(message);
    else if (message.type === "answer") bus.noteAnswer(message.id, message.from, message.text);
    else if (message.type === "changed") postNotices(ports.cache, ports.rings, message.role, message.notices);
    else if (message.type === "reload") reloadSettings();
    else if (message.type === "question") {
      const text = message.topic === PRESENCE ? answerPresenceQuery(ports, message.text) : signalWorker(ports, message);
      bus.send([message.from], [{ type: "answer", id: message.id, from: ownId(ports.cache) ?? "", text }]);
    }
  };
  const attempt = (work: () => void): void => {
    try {
      work();
    } catch (error) {
      ports.log.error(`A message from another node could not be handled: ${messageOf(error)}`);
    }
  };
  const tick = (): void => {
    const { objects } = ports.store.page(busCollectionOf(ownId(ports.cache) ?? ""), BUNDLES_PER_TICK);
    // First, so that a chat message is rather lost than repeated.
    if (!ports.store.discard(objects)) return;
    const actOnAll = (object: StorageObject): void => {
      for (const message of messagesIn(object)) attempt(() => act(message));
    };
    ports.sockets.batched(() => {
      for (const object of objects) attempt(() => actOnAll(object));
    });
  };
  return {
    name: BUS_CONSUMER,
    ticksPerSecond: 20,
    isWanted: () => ports.now() < (ports.cache.number("messages_expected_until") ?? 0),
    start: () => ({ tick }),
  };
}

function messagesIn({ value }: StorageObject): BusMessage[] {
  if (value.format !== BUS_FORMAT) throw new Error(`it is not in format ${BUS_FORMAT}`);
  return JSON.parse(String(value[MESSAGES_FIELD]));
}

/** Any other topic is the name of a worker. */
function signalWorker(ports: Ports, { topic, text }: { topic: string; text: string }): string {
  const matchId = runningMatch(ports, topic);
  return matchId === undefined ? "" : ports.matches.matchSignal(matchId, text);
}
