import * as v from "valibot";
import * as fleet from "../fleet/manager.js";
import * as gameManager from "../game/manager.js";
import { getGame, leaveGame } from "../game/player-calls.js";
import * as server from "../game/server-calls.js";
import { GameView } from "../game/view.js";
import { explainTicket, TicketExplanation } from "../matchmaker/explain.js";
import { listQueues, QueueView } from "../matchmaker/queue-stats.js";
import * as ticket from "../matchmaker/ticket-calls.js";
import { TicketView } from "../matchmaker/ticket-view.js";
import { readStatus, Status } from "../status.js";
import { closedObject, userId } from "../util/schema.js";
import { gameOf, playerOf, requirePlayer } from "./caller.js";
import { rpc } from "./rpc.js";

const Nothing = closedObject({});
const ForPlayer = closedObject({ user_id: v.optional(userId) });

/** Every RPC. The registrations in the bundle, openapi/nakama-rpcs.gen.json and the types below all derive from this. */
export const RPCS = {
  odin_status: rpc({
    access: "admin",
    summary: "Workers, fleet, queues, and each server that cannot be used, with the reason.",
    request: Nothing,
    reply: Status,
    handle: readStatus,
  }),
  odin_fleet_list: rpc({
    access: "admin",
    summary: "Lists the servers that match a query, a page at a time.",
    request: fleet.ListRequest,
    reply: fleet.InstanceList,
    handle: fleet.listInstances,
  }),
  odin_fleet_get: rpc({
    access: "admin",
    summary: "Reads one server.",
    request: fleet.GetRequest,
    reply: fleet.ManagedInstance,
    handle: fleet.getInstance,
  }),
  odin_fleet_update: rpc({
    access: "admin",
    summary: "Merges metadata into a server's, and sets its player count.",
    request: fleet.UpdateRequest,
    reply: fleet.ManagedInstance,
    handle: fleet.updateInstance,
  }),
  odin_fleet_create: rpc({
    access: "admin",
    summary: "Gives named players a game without matchmaking. Returns at once, with the game PLACING.",
    request: gameManager.CreateRequest,
    reply: GameView,
    handle: gameManager.createGame,
  }),
  odin_fleet_join: rpc({
    access: "admin",
    summary: "Reserves seats in the game on a server, for all of the players or for none.",
    request: gameManager.JoinRequest,
    reply: gameManager.JoinInfo,
    handle: gameManager.joinGame,
  }),
  odin_fleet_delete: rpc({
    access: "admin",
    summary: "Stops a server. An occupied one is refused without force.",
    request: gameManager.DeleteRequest,
    reply: Nothing,
    handle: gameManager.deleteInstance,
  }),
  odin_fleet_drain: rpc({
    access: "admin",
    summary: "Lets a server's game finish and gives it no other, or undoes that.",
    request: fleet.DrainRequest,
    reply: fleet.ManagedInstance,
    handle: fleet.drainInstance,
  }),
  odin_ticket_explain: rpc({
    access: "admin",
    summary: "Says why a ticket is not matching.",
    request: ticket.TicketRequest,
    reply: TicketExplanation,
    handle: (env, { ticket_id, user_id }) => explainTicket(env, ticket_id, user_id),
  }),

  odin_queue_list: rpc({
    access: "player",
    summary: "Lists the queues, with what each asks of a ticket and how long its wait is.",
    request: ForPlayer,
    reply: v.object({ queues: v.array(QueueView) }),
    handle: (env) => ({ queues: listQueues(env) }),
  }),
  odin_ticket_start: rpc({
    access: "player",
    summary: "Puts a player or a party in a queue, in place of any older ticket of theirs.",
    request: ticket.StartRequest,
    reply: TicketView,
    handle: (env, request, caller) =>
      ticket.startTicket(env, request, {
        userId: playerOf(caller, request.user_id),
        username: caller.kind === "player" ? caller.username : undefined,
        isAdmin: caller.kind === "admin",
      }),
  }),
  odin_ticket_get: rpc({
    access: "player",
    summary: "Reads a ticket, by default the player's latest.",
    request: ticket.TicketRequest,
    reply: TicketView,
    handle: (env, { ticket_id, user_id }, caller) => ticket.getTicket(env, ticket_id, playerOf(caller, user_id)),
  }),
  odin_ticket_cancel: rpc({
    access: "player",
    summary: "Cancels a ticket that is not matched yet.",
    request: ticket.TicketRequest,
    reply: TicketView,
    handle: (env, { ticket_id, user_id }, caller) => ticket.cancelTicket(env, ticket_id, playerOf(caller, user_id)),
  }),
  odin_ticket_accept: rpc({
    access: "player",
    summary: "Accepts or declines a proposed match.",
    request: ticket.AcceptRequest,
    reply: TicketView,
    handle: (env, { ticket_id, user_id, accept }, caller) =>
      ticket.answerProposal(env, ticket_id, playerOf(caller, user_id), accept),
  }),
  odin_game_get: rpc({
    access: "player",
    summary: "Reads the player's latest game, with a fresh seat token.",
    request: ForPlayer,
    reply: v.object({ game: v.nullable(GameView) }),
    handle: (env, { user_id }, caller) => ({ game: getGame(env, requirePlayer(caller, user_id)) }),
  }),
  odin_game_leave: rpc({
    access: "player",
    summary: "Gives up the player's seat in their running game.",
    request: ForPlayer,
    reply: Nothing,
    handle: (env, { user_id }, caller) => {
      leaveGame(env, requirePlayer(caller, user_id));
      return {};
    },
  }),

  odin_server_heartbeat: rpc({
    access: "server",
    summary: "Shows that the server is alive, and says who is connected and who has left for good.",
    request: server.HeartbeatRequest,
    reply: server.ServerReply,
    handle: (env, request, caller) => server.heartbeat(env, gameOf(caller, request.game_id), request),
  }),
  odin_server_backfill: rpc({
    access: "server",
    summary: "Asks the game's queue for more players, or stops asking.",
    request: server.BackfillRequest,
    reply: server.ServerReply,
    handle: (env, request, caller) => server.backfill(env, gameOf(caller, request.game_id), request),
  }),
  odin_server_finish: rpc({
    access: "server",
    summary: "Ends the game and tells its players.",
    request: server.FinishRequest,
    reply: server.ServerReply,
    handle: (env, request, caller) => server.finish(env, gameOf(caller, request.game_id), request),
  }),
};

export type RpcId = keyof typeof RPCS;
export type RpcRequest<Id extends RpcId> = v.InferInput<(typeof RPCS)[Id]["request"]>;
export type RpcReply<Id extends RpcId> = v.InferOutput<(typeof RPCS)[Id]["reply"]>;
