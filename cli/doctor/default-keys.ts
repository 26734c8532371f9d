import { type Finding, fault, warning } from "./finding.js";

/** Nakama's well-known secrets: each default, and what anybody can do who reaches a Nakama that still has it. */
export const DEFAULT_KEYS = {
  "runtime.http_key": ["defaulthttpkey", "call admin RPCs, and so stop servers"],
  "session.encryption_key": ["defaultencryptionkey", "act as any player"],
  "session.refresh_encryption_key": ["defaultrefreshencryptionkey", "get a session for any player"],
  "socket.server_key": ["defaultkey", "make accounts without having your game"],
  "console.password": ["password", "sign in to the console"],
  "console.signing_key": ["defaultsigningkey", "use the console without a password"],
} as const;
export type KeyName = keyof typeof DEFAULT_KEYS;

export function isKeyName(name: string): name is KeyName {
  return Object.hasOwn(DEFAULT_KEYS, name);
}

/** A warning on a developer's machine, and a fault anywhere else. The server key ships in every client anyway. */
export function defaultKey(name: KeyName, host: string): Finding {
  const isLoopback = /^(localhost|127(\.\d+){3}|\[?::1\]?)$/i.test(host);
  return (isLoopback || name === "socket.server_key" ? warning : fault)(
    `Nakama's ${name} is the default.`,
    `Whoever reaches it can ${DEFAULT_KEYS[name][1]}. Set a random value before others can.`,
  );
}
