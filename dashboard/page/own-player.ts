import { Client } from "@heroiclabs/nakama-js";
import { type FindGameOptions, type Game, OdinClient, TicketError } from "../../sdk/client/index.js";
import { messageOf } from "../../src/util/errors.js";
import type { PlaygroundState } from "../protocol.js";
import { plainName } from "../words.js";

interface Visit extends Pick<FindGameOptions, "queue" | "attributes" | "latencies"> {
  /** Cancels the ticket, or leaves the game. */
  signal: AbortSignal;
  say(step: string): void;
}

/** Plays as a game client would, from this browser straight to Nakama. Says each step, and how it ended. */
export async function play({ host, port, server_key }: PlaygroundState["client"], visit: Visit): Promise<void> {
  const { signal, say, ...order } = visit;
  const client = new Client(server_key, host, String(port));
  const socket = client.createSocket();
  let odin: OdinClient | undefined;
  try {
    const session = await client.authenticateDevice(crypto.randomUUID(), true);
    await socket.connect(session, false);
    odin = new OdinClient({ client, session, socket, onHost: () => "the playground" });
    const game = await odin.findGame({
      ...order,
      signal,
      onStatus: ({ status, end_time }) => end_time === undefined && say(`Ticket ${plainName(status)}`),
    });
    const team = game.players.find(({ user_id }) => user_id === session.user_id)?.team;
    say(`Matched, on team ${team}`);
    say(await stay(odin, game, visit));
  } catch (error) {
    const cause = error instanceof TicketError ? error.ticket.status_message : undefined;
    say(signal.aborted ? "You left the queue" : (cause ?? `Failed: ${describe(error)}`));
  } finally {
    odin?.close();
    socket.disconnect(false);
  }
}

/** Enters the game, and resolves with how it ended for this player. */
async function stay(odin: OdinClient, game: Game, { signal, say }: Visit): Promise<string> {
  const { connection_info: info, seat_token, instance_id } = game;
  const link = info && new WebSocket(`ws://${info.ip_address}:${info.port}/?token=${seat_token}`);
  link?.addEventListener("message", () => say(`Playing on server ${instance_id}`), { once: true });
  const over = await new Promise<Game | undefined>((resolve) => {
    odin.games.on("ended", resolve);
    odin.games.on("left", resolve);
    signal.addEventListener("abort", () => resolve(undefined));
    if (signal.aborted) resolve(undefined);
  });
  link?.close();
  if (over) return over.message ?? "Your seat was given up";
  await odin.games.leave();
  return "You left the game";
}

/** nakama-js rejects with the response itself, or with the socket's event. */
function describe(error: unknown): string {
  if (error instanceof Response) return `Nakama answered ${error.status}`;
  return error instanceof Event ? "Nakama's socket did not open" : messageOf(error);
}
