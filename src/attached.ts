import type * as Library from "./index.js";
import type { AdminRequest, Odin, OdinOptions, Refusal, RpcId, RpcReply } from "./index.js";

/**
 * What `nakama-odin attach` runs before the studio's code. Nakama runs a bundle's top level for every match, where the
 * library would cost each of the studio's own some megabytes. So it is loaded only in a VM that uses it.
 */

/** The global `odin`. scripts/global-declarations.ts writes its declarations from this type. */
export interface Api extends Omit<Odin, "init"> {
  /** Takes the options of `createOdin`. Call it at the top level, because Nakama runs that in every VM. */
  configure(options: OdinOptions): void;
  /** An error meant for the caller. Each method throws one, and `checkTicket` may. */
  readonly Refusal: typeof Refusal;
  /** `throw odin.asRpcError(error)` gives an RPC's caller a `Refusal`'s code and message. Other errors pass unchanged. */
  asRpcError(error: unknown): unknown;
}

/** What `call` takes and gives for each id, for those declarations. */
export type Rpcs = { [Id in RpcId]: { request: AdminRequest<Id>; reply: RpcReply<Id> } };

/** Stands in for the library's `globalThis`, since Nakama has frozen the real one by the time it loads. */
type Globals = Partial<Pick<typeof globalThis, "odinHandlers" | "odinSharing" | "odinIsRegistered">>;

interface LoadedLibrary {
  readonly library: typeof Library;
  readonly odin: Odin;
  readonly globals: Globals;
}

interface Attachment extends Pick<Odin, "init"> {
  readonly odin: Api;
  /** Where the registrations find the handlers. */
  globals(): Globals;
  /** Called at the end of the bundle's top level. */
  endTopLevel(): void;
}

export function attach(loadLibrary: (globals: Globals) => typeof Library): Attachment {
  const options: OdinOptions = {};
  let isTopLevel = true;
  let loaded: LoadedLibrary | undefined;
  function load(): LoadedLibrary {
    if (loaded) return loaded;
    const globals = { odinIsRegistered: true };
    const library = loadLibrary(globals);
    loaded = { library, globals, odin: library.createOdin(options) };
    return loaded;
  }

  return {
    init: (...args) => load().odin.init(...args),
    globals: () => load().globals,
    endTopLevel(): void {
      isTopLevel = false;
    },
    odin: {
      fleet: (...args) => load().odin.fleet(...args),
      tickets: (...args) => load().odin.tickets(...args),
      lobbies: (...args) => load().odin.lobbies(...args),
      call: (ctx, logger, nk, id, request) => load().odin.call(ctx, logger, nk, id, request),
      asRpcError: (error) => load().library.asRpcError(error),
      get Refusal(): typeof Refusal {
        return load().library.Refusal;
      },
      configure(given): void {
        if (!isTopLevel)
          throw new Error("Call odin.configure() at the top level. Nakama runs a function in only one of its VMs.");
        Object.assign(options, given);
      },
    },
  };
}
