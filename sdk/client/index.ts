export { OdinError, type OdinErrorReason, TicketError } from "./errors.js";
export type { GameEvents, Games } from "./games.js";
export type { HostHandler } from "./hosting.js";
export { OdinClient, type OdinClientOptions } from "./odin-client.js";
export type { FindGameOptions, SearchOptions } from "./search.js";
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
