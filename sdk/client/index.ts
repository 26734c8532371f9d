export { OdinError, type OdinErrorReason, TicketError } from "./errors.js";
export type { GameEvents, Games } from "./games.js";
export type { HostHandler } from "./hosting.js";
export type { InvitationEvents, Invitations, InviteOptions } from "./invitations.js";
export { type Latencies, type MeasureOptions, measureLatencies, type PingTarget } from "./latencies.js";
export type { EntryOptions, Lobbies } from "./lobbies.js";
export type { Departure, Lobby, LobbyEvents, Member } from "./lobby.js";
export type { Field, FieldChanges, Fields, FieldValues } from "./member-fields.js";
export { OdinClient, type OdinClientOptions } from "./odin-client.js";
export type { FindGameOptions, FollowOptions, SearchOptions } from "./search.js";
export type {
  Game,
  Invitation,
  LobbyMessage,
  LobbySummary,
  LobbyView,
  RpcId,
  RpcReply,
  RpcRequest,
  Ticket,
} from "./types.js";
