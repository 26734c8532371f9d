import * as v from "valibot";
import * as events from "../../events/admin.js";
import * as fleet from "../../fleet/manager.js";
import { LocationView, listLocations } from "../../fleet/ping/location-list.js";
import { issueToken, TokenReply, TokenRequest } from "../../fleet/sync/tokens.js";
import { type Activity, spendAllowance } from "../../game/allowances.js";
import { GameView } from "../../game/game-view.js";
import { HostRequest, hostGame } from "../../game/hosting/host-calls.js";
import * as invitation from "../../game/invitations.js";
import * as gameManager from "../../game/manager.js";
import * as game from "../../game/player-calls.js";
import * as server from "../../game/server-calls.js";
import { admit } from "../../game/sync/admit.js";
import { Admission, AdmitRequest, SyncReply, SyncRequest } from "../../game/sync/requests.js";
import { syncServer } from "../../game/sync/sync.js";
import { findLobbies } from "../../lobby/find.js";
import { findOrCreateLobby } from "../../lobby/find-or-create.js";
import type { Entrant } from "../../lobby/lifecycle.js";
import * as member from "../../lobby/member-calls.js";
import { kickMember, updateLobby } from "../../lobby/owner-calls.js";
import * as lobby from "../../lobby/requests.js";
import { startLobby } from "../../lobby/start.js";
import { LobbyMessage, LobbySummary, LobbyView } from "../../lobby/view.js";
import { explainTicket, TicketExplanation } from "../../matchmaker/explain.js";
import { findQueue } from "../../matchmaker/intake.js";
import { PauseRequest, setPaused } from "../../matchmaker/pause.js";
import { listQueues, QueueView } from "../../matchmaker/queue-stats.js";
import * as ticket from "../../matchmaker/ticket-calls.js";
import { TicketView } from "../../matchmaker/ticket-view.js";
import { closedObject, userId } from "../../util/schema.js";
import * as records from "../admin/records.js";
import { Reloaded, reloadSettings } from "../admin/reload.js";
import { readStatus, Status, StatusRequest } from "../admin/status.js";
import type { Env } from "../env.js";
import { type Caller, gameOf, holderOf, playerOf, requirePlayer } from "./caller.js";
import { type Access, type Rpc, rpc } from "./rpc.js";
import type { WithUsernames } from "./usernames.js";

type Definer = <Request extends v.GenericSchema, Reply extends v.GenericSchema>(
  definition: Omit<Rpc<Request, Reply>, "access">,
) => Rpc<Request, Reply>;

function rpcFor(access: Access): Definer {
  return ({ summary, needs, request, reply, handle }) => rpc({ access, summary, needs, request, reply, handle });
}
const adminRpc = rpcFor("admin");
const playerRpc = rpcFor("player");
const serverRpc = rpcFor("server");
const syncServerRpc = rpcFor("sync_server");

const Nothing = closedObject({});
const ForPlayer = closedObject({ user_id: v.optional(userId) });

/** The player that a call is for. A player's own call counts against their allowance, and an admin's does not. */
function metered(env: Env, caller: Caller, named: string | undefined, activity: Activity): string {
  const player = requirePlayer(caller, named);
  if (caller.kind === "player") spendAllowance(env, player, activity);
  return player;
}

function entrant(env: Env, caller: Caller, named: string | undefined): Entrant {
  const username = caller.kind === "player" ? caller.username : undefined;
  return { user_id: metered(env, caller, named, "joins"), username: username ?? "" };
}

/** Every RPC. The registrations in the bundle, openapi/nakama-rpcs.gen.json and the types below all derive from this. */
export const RPCS = {
  odin_status: adminRpc({
    summary: "Workers, fleet, queues, and each server that cannot be used, with the reason.",
    needs: "nothing",
    request: StatusRequest,
    reply: Status,
    handle: readStatus,
  }),
  odin_fleet_list: adminRpc({
    summary: "Lists the servers that match a query, a page at a time.",
    request: fleet.ListRequest,
    reply: fleet.InstanceList,
    handle: fleet.listInstances,
  }),
  odin_fleet_get: adminRpc({
    summary: "Reads one server.",
    request: fleet.GetRequest,
    reply: fleet.ManagedInstance,
    handle: fleet.getInstance,
  }),
  odin_fleet_update: adminRpc({
    summary: "Merges metadata into a server's, and sets its player count.",
    request: fleet.UpdateRequest,
    reply: fleet.ManagedInstance,
    handle: fleet.updateInstance,
  }),
  odin_fleet_create: adminRpc({
    summary: "Gives named players a game without matchmaking. Returns at once, with the game PLACING.",
    request: gameManager.CreateRequest,
    reply: GameView,
    handle: gameManager.createGame,
  }),
  odin_fleet_join: adminRpc({
    summary: "Reserves seats in the game on a server, for all of the players or for none.",
    request: gameManager.JoinRequest,
    reply: gameManager.JoinInfo,
    handle: gameManager.joinGame,
  }),
  odin_fleet_delete: adminRpc({
    summary: "Stops a server. An occupied one is refused without force.",
    request: gameManager.DeleteRequest,
    reply: Nothing,
    handle: gameManager.deleteInstance,
  }),
  odin_fleet_drain: adminRpc({
    summary: "Lets a server's game finish and gives it no other, or undoes that.",
    request: fleet.DrainRequest,
    reply: fleet.ManagedInstance,
    handle: fleet.drainInstance,
  }),
  odin_fleet_token: adminRpc({
    summary: "Makes a token for game servers, or revokes it. It opens odin_server_sync and odin_server_admit.",
    request: TokenRequest,
    reply: TokenReply,
    handle: issueToken,
  }),
  odin_settings_reload: adminRpc({
    summary: "Reads odin.json and its rule sets again. A mistake in them keeps the old settings.",
    request: Nothing,
    reply: Reloaded,
    handle: reloadSettings,
  }),
  odin_queue_pause: adminRpc({
    summary: "Stops a queue from taking tickets and forming matches, or lets it go on.",
    request: PauseRequest,
    reply: v.object({ queue: v.string(), paused: v.boolean() }),
    handle: (env, request) => {
      setPaused(env, findQueue(env, request.queue).name, request.paused);
      return request;
    },
  }),
  odin_ticket_list: adminRpc({
    summary: "Lists live tickets, the longest waiting first.",
    request: records.TicketListRequest,
    reply: records.TicketList,
    handle: records.listTickets,
  }),
  odin_game_list: adminRpc({
    summary: "Lists live games, the oldest first.",
    request: records.GameListRequest,
    reply: records.GameList,
    handle: records.listGames,
  }),
  odin_game_end: adminRpc({
    summary: "Ends a game, tells its players, and takes its server back.",
    request: records.EndRequest,
    reply: records.AdminGame,
    handle: records.endGame,
  }),
  odin_player_get: adminRpc({
    summary: "Looks up one player's latest ticket, game and lobby, or one ticket or game.",
    request: records.PlayerRequest,
    reply: records.PlayerReport,
    handle: records.reportOnPlayer,
  }),
  odin_event_list: adminRpc({
    summary: "Lists events that are not delivered yet, oldest first.",
    request: events.EventListRequest,
    reply: events.EventList,
    handle: events.listDeliveries,
  }),
  odin_event_resend: adminRpc({
    summary: "Tries undelivered events again now, those that have failed included.",
    request: events.ResendRequest,
    reply: events.Resent,
    handle: events.resendDeliveries,
  }),
  odin_ticket_explain: adminRpc({
    summary: "Says why a ticket is not matching.",
    request: ticket.TicketLookup,
    reply: TicketExplanation,
    handle: (env, { ticket_id, user_id }) => explainTicket(env, ticket_id, user_id),
  }),

  odin_queue_list: playerRpc({
    summary: "Lists the queues, with what each asks of a ticket and how long its wait is.",
    request: ForPlayer,
    reply: v.object({ queues: v.array(QueueView) }),
    handle: (env) => ({ queues: listQueues(env) }),
  }),
  odin_location_list: playerRpc({
    summary: "Lists the fleet's locations, each with addresses for measuring a ticket's latencies.",
    request: ForPlayer,
    reply: v.object({ locations: v.array(LocationView) }),
    handle: (env) => ({ locations: listLocations(env) }),
  }),
  odin_ticket_start: playerRpc({
    summary: "Puts a player or a party in a queue, in place of any older ticket of theirs.",
    needs: "time",
    request: ticket.StartRequest,
    reply: TicketView,
    handle: (env, request, caller) =>
      ticket.startTicket(env, request, {
        userId: caller.kind === "player" ? metered(env, caller, request.user_id, "tickets") : request.user_id,
        username: caller.kind === "player" ? caller.username : undefined,
        isAdmin: caller.kind === "admin",
      }),
  }),
  odin_ticket_get: playerRpc({
    summary: "Reads a ticket, by default the player's latest.",
    request: ticket.TicketLookup,
    reply: TicketView,
    handle: (env, { ticket_id, user_id }, caller) => ticket.getTicket(env, ticket_id, playerOf(caller, user_id)),
  }),
  odin_ticket_cancel: playerRpc({
    summary: "Cancels a ticket that is not matched yet.",
    request: ticket.TicketLookup,
    reply: TicketView,
    handle: (env, { ticket_id, user_id }, caller) => ticket.cancelTicket(env, ticket_id, playerOf(caller, user_id)),
  }),
  odin_ticket_accept: playerRpc({
    summary: "Accepts or declines a proposed match.",
    request: ticket.AcceptRequest,
    reply: TicketView,
    handle: (env, { ticket_id, user_id, accept }, caller) =>
      ticket.answerProposal(env, ticket_id, playerOf(caller, user_id), accept),
  }),
  odin_game_get: playerRpc({
    summary: "Reads the player's latest game, with a fresh seat token.",
    request: ForPlayer,
    reply: v.object({ game: v.nullable(GameView) }),
    handle: (env, { user_id }, caller) => ({ game: game.getGame(env, requirePlayer(caller, user_id)) }),
  }),
  odin_game_leave: playerRpc({
    summary: "Gives up the player's seat in their running game, unless game_id names another.",
    request: game.LeaveRequest,
    reply: Nothing,
    handle: (env, { game_id, user_id }, caller) => {
      game.leaveGame(env, requirePlayer(caller, user_id), game_id);
      return {};
    },
  }),
  odin_game_join: playerRpc({
    summary: "Takes a free seat in a running game, as far as its join_mode allows.",
    request: game.JoinRequest,
    reply: GameView,
    handle: (env, request, caller) => game.joinGame(env, metered(env, caller, request.user_id, "joins"), request),
  }),
  odin_game_invite: playerRpc({
    summary: "Invites a player to the caller's running game, or revokes that.",
    request: invitation.InviteRequest,
    reply: invitation.InviteReply,
    handle: (env, request, caller) =>
      game.inviteToGame(env, metered(env, caller, request.user_id, "invitations"), request),
  }),
  odin_game_host: playerRpc({
    summary: "For the elected host of a player-hosted game: publishes its descriptor, resigns, or ends the game.",
    request: HostRequest,
    reply: GameView,
    handle: (env, request, caller) => hostGame(env, metered(env, caller, request.user_id, "updates"), request),
  }),
  odin_invitation_list: playerRpc({
    summary: "Lists the player's open invitations to lobbies and games.",
    request: ForPlayer,
    reply: invitation.InvitationList,
    handle: (env, request, caller) => invitation.listInvitations(env, requirePlayer(caller, request.user_id)),
  }),
  odin_invitation_decline: playerRpc({
    summary: "Removes one of the player's invitations, and lists the rest.",
    request: invitation.DeclineRequest,
    reply: invitation.InvitationList,
    handle: (env, request, caller) =>
      invitation.declineInvitation(env, requirePlayer(caller, request.user_id), request.invitation_id),
  }),

  odin_lobby_create: playerRpc({
    summary: "Makes a lobby that the player owns, and takes them out of any other.",
    request: lobby.CreateRequest,
    reply: LobbyView,
    handle: (env, request, caller) => member.createLobby(env, entrant(env, caller, request.user_id), request),
  }),
  odin_lobby_find: playerRpc({
    summary: "Lists the public lobbies that the first filter with any result accepts.",
    request: lobby.FindRequest,
    reply: v.object({ lobbies: v.array(LobbySummary), total: v.number(), filter_index: v.optional(v.number()) }),
    handle: (env, request, caller) => {
      if (caller.kind === "player") metered(env, caller, request.user_id, "finds");
      return findLobbies(env, request);
    },
  }),
  odin_lobby_find_or_create: playerRpc({
    summary: "Joins an open public lobby that a filter accepts, or else makes one.",
    request: lobby.FindOrCreateRequest,
    reply: LobbyView,
    handle: (env, request, caller) => findOrCreateLobby(env, entrant(env, caller, request.user_id), request),
  }),
  odin_lobby_join: playerRpc({
    summary: "Joins a lobby by its id or its join code, and leaves any other.",
    request: lobby.JoinRequest,
    reply: LobbyView,
    handle: (env, request, caller) => member.joinLobby(env, entrant(env, caller, request.user_id), request),
  }),
  odin_lobby_get: playerRpc({
    summary: "Reads a lobby, by default the player's own, with its game.",
    request: lobby.LobbyRequest,
    reply: LobbyView,
    handle: (env, request, caller) => member.getLobby(env, playerOf(caller, request.user_id), request.lobby_id),
  }),
  odin_lobby_leave: playerRpc({
    summary: "Leaves the lobby. The last to leave closes it.",
    request: lobby.LobbyRequest,
    reply: LobbyView,
    handle: (env, request, caller) => member.leaveLobby(env, requirePlayer(caller, request.user_id), request.lobby_id),
  }),
  odin_lobby_update: playerRpc({
    summary: "For the owner: changes the lobby's settings and attributes, or hands it to another member.",
    request: lobby.UpdateRequest,
    reply: LobbyView,
    handle: (env, request, caller) => updateLobby(env, metered(env, caller, request.user_id, "updates"), request),
  }),
  odin_lobby_update_member: playerRpc({
    summary: "Changes the player's own attributes and latencies.",
    request: lobby.UpdateMemberRequest,
    reply: LobbyView,
    handle: (env, request, caller) =>
      member.updateMember(env, metered(env, caller, request.user_id, "updates"), request),
  }),
  odin_lobby_kick: playerRpc({
    summary: "For the owner: removes a member, who stays out until the owner invites them.",
    request: lobby.KickRequest,
    reply: LobbyView,
    handle: (env, request, caller) => kickMember(env, metered(env, caller, request.user_id, "updates"), request),
  }),
  odin_lobby_invite: playerRpc({
    summary: "Invites a player to the caller's lobby, or revokes that.",
    request: invitation.InviteRequest,
    reply: invitation.InviteReply,
    handle: (env, request, caller) =>
      member.inviteToLobby(env, metered(env, caller, request.user_id, "invitations"), request),
  }),
  odin_lobby_send: playerRpc({
    summary: "Sends a message to one member or to all.",
    request: lobby.SendRequest,
    reply: LobbyMessage,
    handle: (env, request, caller) =>
      member.sendMessage(env, metered(env, caller, request.user_id, "messages"), request),
  }),
  odin_lobby_start: playerRpc({
    summary: "For the owner: puts the lobby on a fleet server, on a player host, or into a queue as one party.",
    needs: "time",
    request: lobby.StartRequest,
    reply: LobbyView,
    handle: (env, request, caller) => startLobby(env, metered(env, caller, request.user_id, "joins"), request),
  }),

  odin_server_sync: syncServerRpc({
    summary: "States all that the server knows, and gives the games that it should run.",
    request: SyncRequest,
    reply: SyncReply,
    handle: (env, request, caller) => syncServer(env, request, holderOf(caller)),
  }),
  odin_server_admit: syncServerRpc({
    summary: "Checks the seat token that a player has brought.",
    request: AdmitRequest,
    reply: Admission,
    handle: (env, request, caller) => admit(env, request, holderOf(caller)),
  }),
  odin_server_heartbeat: serverRpc({
    summary: "Shows that the server is alive, and says who is connected and who has left for good.",
    request: server.HeartbeatRequest,
    reply: server.ServerReply,
    handle: (env, request, caller) => server.heartbeat(env, gameOf(caller, request.game_id), request),
  }),
  odin_server_backfill: serverRpc({
    summary: "Asks the game's queue for more players, or stops asking.",
    request: server.BackfillRequest,
    reply: server.ServerReply,
    handle: (env, request, caller) => server.backfill(env, gameOf(caller, request.game_id), request),
  }),
  odin_server_finish: serverRpc({
    summary: "Ends the game and tells its players.",
    request: server.FinishRequest,
    reply: server.ServerReply,
    handle: (env, request, caller) => server.finish(env, gameOf(caller, request.game_id), request),
  }),
};

export type RpcId = keyof typeof RPCS;
export type RpcRequest<Id extends RpcId> = v.InferInput<(typeof RPCS)[Id]["request"]>;
/** What an admin may send: usernames can stand for user ids. */
export type AdminRequest<Id extends RpcId> = WithUsernames<RpcRequest<Id>>;
export type RpcReply<Id extends RpcId> = v.InferOutput<(typeof RPCS)[Id]["reply"]>;
