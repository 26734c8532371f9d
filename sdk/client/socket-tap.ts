import type { Notification, Socket } from "@heroiclabs/nakama-js";

export interface SocketListener {
  onNotification(notification: Notification): void;
  /** The socket opened or closed. */
  onLink(): void;
}

const tapped = new WeakMap<Socket, Set<SocketListener>>();

/** Listens to a socket without taking any of its handlers from the game. Returns a function that stops it. */
export function tapSocket(socket: Socket, listener: SocketListener): () => void {
  const listeners = tapped.get(socket) ?? install(socket);
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/** `Socket` does not say, but nakama-js's own has an adapter that does. Any other is taken to be open. */
export function isOpen(socket: Socket & { adapter?: { isOpen(): boolean } }): boolean {
  try {
    return socket.adapter?.isOpen() ?? true;
  } catch {
    // The adapter reads the global WebSocket, which Node 20 lacks until the game provides one.
    return false;
  }
}

function install(socket: Socket): Set<SocketListener> {
  const listeners = new Set<SocketListener>();
  tapped.set(socket, listeners);
  const tellOfLink = (): void => {
    for (const listener of listeners) listener.onLink();
  };
  // A game may call the former handler from its new one, which brings each notification past here twice.
  const heard = new WeakSet<Notification>();
  overhear(socket, "onnotification", (notification: Notification) => {
    if (heard.has(notification)) return;
    heard.add(notification);
    for (const listener of listeners) listener.onNotification(notification);
  });
  overhear(socket, "ondisconnect", (_: Event) => tellOfLink());

  const connect = socket.connect.bind(socket);
  socket.connect = async (...args) => {
    const session = await connect(...args);
    tellOfLink();
    return session;
  };
  return listeners;
}

/** nakama-js has one slot for each handler. This makes the slot wrap whatever is put in it, now or later. */
function overhear<Name extends string, Message>(
  socket: Record<NoInfer<Name>, (message: Message) => void>,
  name: Name,
  hear: (message: Message) => void,
): void {
  type Handler = (message: Message) => void;
  const wrap =
    (handler: Handler | null | undefined): Handler =>
    (message) => {
      hear(message);
      handler?.call(socket, message);
    };
  let slot = wrap(socket[name]);
  Object.defineProperty(socket, name, {
    configurable: true,
    enumerable: true,
    get: () => slot,
    set: (handler: Handler | null | undefined) => {
      slot = wrap(handler);
    },
  });
}
