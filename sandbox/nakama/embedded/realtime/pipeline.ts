import { messageOf } from "../../../../src/util/errors.js";
import { own, tryParseJson } from "../../../../src/util/json.js";
import { lacks } from "../errors.js";
import { log } from "../log.js";
import { openEnvelope, parseOutgoing, Rpc } from "../protocol/envelope.js";
import { message, toHook } from "../protocol/fields.js";
import type { Module } from "../runtime/module.js";
import { type Request, type Route, type Routes, route, SOCKET_ERROR, SocketError } from "./route.js";
import type { Session } from "./session.js";

interface Incoming extends Request {
  cid: string;
  kind: string;
}

/** Takes each socket message through its before hook, its handler and its after hook. */
export class Pipeline {
  readonly #routes: Routes;

  constructor(
    private readonly module: Module,
    routes: Routes,
  ) {
    this.#routes = { ...routes, ping: route(message({}), () => ({ pong: {} })), rpc: rpcRoute(module) };
  }

  async process(session: Session, text: string): Promise<void> {
    let received: Incoming;
    try {
      received = this.#read(text);
    } catch (error) {
      log("warn", "Received malformed payload", { error: messageOf(error) });
      return session.close();
    }
    let { cid } = received;
    try {
      const incoming = await this.#before(session, received);
      if (!incoming) {
        session.send({ cid, error: { code: SOCKET_ERROR.unrecognized, message: "Requested resource was not found." } });
        return session.close();
      }
      cid = incoming.cid;
      const reply = await incoming.handle(session);
      if (reply) session.send({ cid, ...reply });
      await this.#after(session, incoming, reply && { cid, ...reply });
    } catch (error) {
      const code = error instanceof SocketError ? error.code : SOCKET_ERROR.runtime;
      session.send({ cid, error: { code, message: messageOf(error) } });
    }
  }

  #read(text: string): Incoming {
    const { cid, kind, body } = openEnvelope(tryParseJson(text));
    if (kind === undefined) throw new Error("The envelope holds no message");
    return { cid, kind, ...(own(this.#routes, kind) ?? missingRoute(kind))(body) };
  }

  /** `undefined` when the hook returned nothing. */
  async #before(session: Session, incoming: Incoming): Promise<Incoming | undefined> {
    const hook = hookFor("before", incoming);
    if (!hook) return incoming;
    const outcome = await this.module.runHook(hook, session.context, [shown(incoming)]).catch(rethrowAsHandlers);
    if (!outcome) return incoming;
    if (outcome.kind === "nothing") return undefined;
    try {
      const rewritten = this.#read(outcome.kind === "other" ? (outcome.json ?? "") : "");
      if (rewritten.kind !== incoming.kind) throw new Error("A hook cannot change the kind of a message");
      return rewritten;
    } catch (error) {
      log("error", "Could not unmarshal result to envelope", { error: messageOf(error) });
      throw new SocketError(SOCKET_ERROR.functionThrew, "Could not complete runtime Before function.");
    }
  }

  async #after(session: Session, incoming: Incoming, reply: object | undefined): Promise<void> {
    const hook = hookFor("after", incoming);
    if (!hook || !this.module.hooks.has(hook)) return;
    const args = [reply ? toHook(parseOutgoing(reply)) : null, shown(incoming)];
    await this.module.runHook(hook, session.context, args).catch(() => {}); // The client has had its answer.
  }
}

function hookFor(when: "before" | "after", { kind }: Incoming): string | undefined {
  return kind === "rpc" ? undefined : `${when}:${kind.replaceAll("_", "")}`;
}

function shown({ cid, kind, body }: Incoming): unknown {
  return toHook({ cid, [kind]: body });
}

function rethrowAsHandlers(error: unknown): never {
  throw new SocketError(SOCKET_ERROR.functionThrew, messageOf(error));
}

function rpcRoute(module: Module): Route {
  return route(Rpc, async ({ id, payload }, session) => {
    const result = await module.runRpc(id, session.context, payload).catch(rethrowAsHandlers);
    if (result === undefined) throw new SocketError(SOCKET_ERROR.functionNotFound, "RPC function not found");
    return { rpc: { id, payload: result } };
  });
}

function missingRoute(kind: string): Route {
  return () => ({
    body: {},
    handle(): never {
      throw new SocketError(SOCKET_ERROR.unrecognized, lacks(`the socket message ${kind}`).message);
    },
  });
}
