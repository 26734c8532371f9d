import { createHash, randomUUID } from "node:crypto";
import * as v from "valibot";
import { KEYS, readToken } from "../data/tokens.js";
import { Presence } from "../protocol/envelope.js";
import { flag, long, message, repeated, text, texts } from "../protocol/fields.js";
import type { Server } from "../server.js";
import { streamOfMatch } from "./matches.js";
import { badInput, type Routes, route, SOCKET_ERROR, SocketError } from "./route.js";
import type { Session } from "./session.js";
import { idOf, MATCH_STREAM, RELAYED_STREAM, type Stream } from "./streams.js";

const MatchJoin = message({ match_id: v.optional(v.string()), token: v.optional(v.string()), metadata: texts });
const MatchDataSend = message({
  match_id: text,
  op_code: long,
  data: text,
  presences: repeated(Presence),
  reliable: flag,
});
const MatchToken = v.object({ mid: v.string() });

export function matchRoutes({ streams, matches }: Server): Routes {
  function enter(stream: Stream, session: Session): object {
    const others = streams.members(stream).filter((member) => member !== session);
    streams.join(stream, session);
    return {
      match_id: idOf(stream),
      size: others.length,
      presences: others.map((member) => member.wirePresence),
      self: session.wirePresence,
    };
  }

  async function joinAuthoritative(stream: Stream, session: Session, metadata: object): Promise<object> {
    const match = matches.running.get(idOf(stream));
    if (!match) throw notFound();
    if (!streams.members(stream).includes(session)) {
      const attempt = match.vm.run("matchJoinAttempt", session.presence, session.caller, metadata);
      const { accept, reason } = await attempt.catch(() => ({ accept: false, reason: "" }));
      if (!accept) throw new SocketError(SOCKET_ERROR.joinRejected, reason || "Match join rejected");
      match.vm.tell("matchJoin", session.presence);
    }
    return { ...enter(stream, session), authoritative: true, label: match.label };
  }

  return {
    match_create: route(message({ name: text }), ({ name }, session) => {
      const stream = { mode: RELAYED_STREAM, subject: name ? uuidOfName(name) : randomUUID(), label: "" };
      return { match: { ...enter(stream, session), size: streams.members(stream).length } };
    }),

    match_join: route(MatchJoin, async ({ match_id, token, metadata }, session) => {
      const id = token === undefined ? match_id : (await readToken(KEYS.session, token, MatchToken))?.mid;
      if (id === undefined) throw badInput(token === undefined ? "No match ID or token found" : "Invalid match token");
      const stream = requireStream(id);
      if (stream.mode === MATCH_STREAM) return { match: await joinAuthoritative(stream, session, metadata) };
      // A matchmaker's token makes the match; an id only finds it.
      if (token === undefined && streams.members(stream).length === 0) throw notFound();
      return { match: enter(stream, session) };
    }),

    match_leave: route(message({ match_id: text }), ({ match_id }, session) => {
      streams.leave(requireStream(match_id), session);
      return {};
    }),

    match_data_send: route(MatchDataSend, ({ presences, ...sent }, session) => {
      const stream = requireStream(sent.match_id);
      const members = streams.members(stream);
      if (!members.includes(session)) return undefined;
      if (stream.mode === MATCH_STREAM) {
        const input = {
          sender: session.presence,
          opCode: Number(sent.op_code),
          base64: sent.data,
          reliable: sent.reliable,
        };
        matches.running.get(idOf(stream))?.vm.tell("matchInput", input);
        return undefined;
      }
      const isAddressed = (member: Session): boolean =>
        presences.length === 0 ? member !== session : presences.some(({ session_id }) => session_id === member.id);
      for (const member of members.filter(isAddressed))
        member.send({ match_data: { ...sent, presence: session.wirePresence } });
      return undefined;
    }),
  };
}

function requireStream(id: string): Stream {
  const stream = streamOfMatch(id);
  if (!stream) throw badInput("Invalid match ID");
  return stream;
}

function notFound(): SocketError {
  return new SocketError(SOCKET_ERROR.matchNotFound, "Match not found");
}

/** Everyone who creates a match of one name meets in it. */
function uuidOfName(name: string): string {
  return createHash("md5")
    .update(name)
    .digest("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
