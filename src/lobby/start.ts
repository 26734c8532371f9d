import { saveHosted } from "../game/hosting/hosted-game.js";
import { draftGame, openGame, takePlayers, userIdsOf } from "../game/lifecycle.js";
import { DEFAULT_TEAM } from "../game/manager.js";
import { draftTicket, findQueue, openTicket } from "../matchmaker/intake.js";
import { lobbyTicketId } from "../matchmaker/lifecycle.js";
import { LIMITS } from "../matchmaker/rules/attributes.js";
import type { Queue } from "../matchmaker/settings.js";
import { tickets } from "../matchmaker/ticket.js";
import type { Transaction } from "../runtime/storage/transaction.js";
import { Refusal } from "../util/errors.js";
import { type Values, valuesFor } from "./attributes.js";
import type { LobbyContext } from "./context.js";
import { requireOwnership, saveLobby } from "./lifecycle.js";
import type { Lobby, Member } from "./lobby.js";
import { replyWithLobby } from "./reply.js";
import type { StartRequest } from "./requests.js";
import type { LobbyView } from "./view.js";

/** Returns at once, with the lobby `QUEUED`, or `PLAYING` a game that is still `PLACING`. */
export function startLobby(env: LobbyContext, userId: string, request: StartRequest): LobbyView {
  if (request.queue !== undefined && (request.hosting ?? request.game) !== undefined)
    throw new Refusal("invalid_argument", "a queue has its own hosting and game. Give queue alone.");
  const queue = request.queue === undefined ? undefined : findQueue(env, request.queue);
  return replyWithLobby(env, userId, (tx) => {
    const lobby = requireOwnership(tx, userId, request.lobby_id);
    if (lobby.state !== "OPEN")
      throw new Refusal("conflict", `the lobby is ${lobby.state} already. Read it with odin_lobby_get.`);
    const started = queue ? enqueue(env, tx, lobby, queue) : play(env, tx, lobby, request);
    return saveLobby(env, tx, lobby, started, { event: "started" });
  });
}

function play(env: LobbyContext, tx: Transaction, lobby: Lobby, request: StartRequest): Lobby {
  const allowed = env.settings.lobbies.hosting;
  const hosting = request.hosting ?? allowed[0];
  if (hosting === undefined || !allowed.includes(hosting)) {
    const ways = [...allowed.map((it) => `hosting "${it}"`), "a queue"].join(" or ");
    throw new Refusal("permission_denied", `odin.json lets lobbies start only with ${ways}.`);
  }
  const { lobby_id } = lobby;
  const draft = draftGame(env, {
    origin: "lobby",
    hosting,
    ...(request.game && { setup: request.game }),
    max_players: lobby.max_players,
    metadata: { lobby_id, attributes: valuesFor("members", lobby.attributes, lobby) },
    lobby_ids: [lobby_id],
    players: lobby.members.map(({ user_id, attributes, latencies }) => ({
      user_id,
      team: DEFAULT_TEAM,
      attributes: valuesFor("members", attributes),
      latencies,
    })),
  });
  takePlayers(env, tx, userIdsOf(draft));
  const game = openGame(env, tx, draft);
  if (hosting === "player") saveHosted(env, tx, game, game, lobby.owner_id);
  return { ...lobby, state: "PLAYING", game_id: game.game_id, ticket_id: undefined };
}

function enqueue(env: LobbyContext, tx: Transaction, lobby: Lobby, queue: Queue): Lobby {
  const ticket_id = lobbyTicketId(lobby.lobby_id, env.crypto.uuid());
  const players = lobby.members.map((member) => ({
    user_id: member.user_id,
    username: member.username,
    attributes: ticketAttributes(member, queue),
    latencies: member.latencies,
  }));
  tx.assumeAbsent(tickets, ticket_id);
  openTicket(env, tx, draftTicket(env, { queue, players, isTrusted: false, ticket_id, stock: false }));
  return { ...lobby, state: "QUEUED", ticket_id, game_id: undefined };
}

/**
 * All that the rule set declares, and as many other public ones as a ticket can hold. Other members-only ones stay
 * behind, since strangers' tickets can query a ticket's attributes.
 */
function ticketAttributes({ attributes }: Member, { ruleSet }: Queue): Values {
  const declared = ruleSet.attributes.map(({ name }) => name);
  const others = attributes
    .filter(({ name, visibility }) => !declared.includes(name) && visibility === "public")
    .filter(({ value }) => String(value).length <= LIMITS.characters)
    .slice(0, Math.max(0, LIMITS.attributes - declared.length));
  return valuesFor("members", [...attributes.filter(({ name }) => declared.includes(name)), ...others]);
}
