import { createHash } from "node:crypto";
import { createInterface } from "node:readline";
import { messageOf } from "../../src/util/errors.js";
import { type ChildMessage, ParentMessage } from "./child-messages.js";
import { Briefing } from "./game.js";
import { Gate } from "./gate.js";
import { GameHost } from "./host.js";
import { listenAs } from "./listen.js";
import { parseJson, parseValue, Refusal } from "./refusal.js";
import type { Runtime, Started } from "./runtime.js";
import type { Link, Session } from "./session.js";
import { readChildAddress } from "./settings.js";
import type { Seat } from "./signatures.js";

const PARENT_CHECK_MS = 1_000;

/** Starts a server for one game on a player's machine. It has no ODIN and no signing key: its parent names the players. */
export async function startAsChild(runtime: Runtime): Promise<Started> {
  const address = readChildAddress(runtime.env);
  const parentPid = process.ppid;
  // A write to a parent that has gone fails, which must not cut the shutdown short.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);

  const link = (session: Session): Link => ({
    presenceChanged: () => void tell({ odin: "presence", ...session.presence }),
    async ended(outcome): Promise<void> {
      runtime.shutdown(outcome);
      await tell({ odin: "ended", outcome });
    },
  });
  const host = new GameHost({ ...runtime, instanceId: "", link });
  const orders = new Orders(host);
  const gate = new Gate(host, (secret) => orders.seatOf(secret), runtime.pingMs);
  runtime.onClose(() => {
    host.abandon();
    return gate.close();
  });
  const gamePort = await listenAs("GAME_SERVER_ADDR", gate.http, address);
  await runtime.hooks.onProcessStarted?.();
  host.open();
  await tell({ odin: "listening", port: gamePort });

  const parentGone = (): void => runtime.shutdown("host_left");
  const lines = createInterface({ input: process.stdin }).on("close", parentGone);
  lines.on("line", (line) => line.trim() && void tell(orders.obey(line.trim())));
  // The pipe outlives the parent if another of its children has inherited it.
  const watch = setInterval(() => process.ppid !== parentPid && parentGone(), PARENT_CHECK_MS);
  const unused = setTimeout(() => host.game || runtime.shutdown("no_show"), runtime.noShowMs);
  runtime.onClose(() => {
    clearInterval(watch);
    clearTimeout(unused);
    lines.off("close", parentGone).close();
  });
  return { host, gamePort, controlPort: 0, announceStop: async () => undefined };
}

/** Carries out what the parent says, and keeps its players' secrets. */
class Orders {
  /** By the hash of the secret, so that the time of a lookup tells nothing. */
  private seats = new Map<string, Seat>();

  constructor(private readonly host: GameHost) {}

  seatOf(secret: string): Seat {
    const seat = this.seats.get(hash(secret));
    if (!seat) throw new Refusal(401, "That is no player's secret. The host gives each player their own.");
    return seat;
  }

  obey(line: string): ChildMessage {
    try {
      this.carryOut(parseJson(ParentMessage, line));
      return { odin: "ok" };
    } catch (error) {
      return { odin: "error", message: messageOf(error) };
    }
  }

  private carryOut(message: ParentMessage): void {
    const { host } = this;
    const running = host.game;
    if (message.odin === "finish") {
      host.finish(running?.id ?? "", message.outcome, "server");
      return;
    }
    // A pipe keeps its order, so each message is the newest.
    const game = parseValue(Briefing, { ...message, instance_id: "", revision: (running?.revision ?? 0) + 1 });
    if (running) host.update(game);
    else host.start(game);
    this.seats = new Map(
      message.players.map(({ user_id, secret }) => [hash(secret), { sub: user_id, game_id: game.id, instance_id: "" }]),
    );
  }
}

function hash(secret: string): string {
  return createHash("sha256").update(secret).digest("base64");
}

function tell(message: ChildMessage): Promise<void> {
  // The first line break ends whatever the game itself has left unfinished on stdout.
  return new Promise((resolve) => process.stdout.write(`\n${JSON.stringify(message)}\n`, () => resolve()));
}
