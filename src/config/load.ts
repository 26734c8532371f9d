import { Cache } from "../nakama/cache.js";
import { Crypto } from "../nakama/crypto.js";
import type { Context, Nakama } from "../nakama/host.js";
import { messageOf } from "../util/errors.js";
import { loadSettings, type Settings } from "./settings.js";
import { readVariables } from "./variables.js";

/**
 * Every VM builds the settings for itself, some of them days after the start. The first to read a file shares its
 * text, so that an edit on disk can neither split the VMs nor break a running Nakama.
 */
export function settingsInNakama(ctx: Context, nk: Nakama): Settings {
  const cache = new Cache(nk);
  const crypto = new Crypto(nk);
  const readFile = (path: string): string | undefined => {
    if (cache.number(`file:${path}`) !== undefined) return undefined;
    const text = cache.text(`file:${path}`) ?? readFromDisk(nk, path);
    cache.put(`file:${path}`, text ?? 0);
    return text;
  };
  return loadSettings(
    readVariables(ctx.env, (key, text) => crypto.hmacHex(key, text)),
    readFile,
  );
}

function readFromDisk(nk: Nakama, path: string): string | undefined {
  try {
    return nk.fileRead(path);
  } catch (error) {
    if (/no such file|cannot find the/.test(messageOf(error))) return undefined;
    throw new Error(`${path}: ${messageOf(error)}`);
  }
}
