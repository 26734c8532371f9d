import type { VNode } from "preact";
import { type Game, MOST_LISTED, type Reading } from "../../protocol.js";
import { counted, duration, figure, secondsSince } from "../../words.js";
import { callRpc } from "../api.js";
import { ActionButton } from "../parts/actions.js";
import { Empty, Panel, ShortId, State } from "../parts/basics.js";
import { type Column, Table } from "../parts/table.js";

export function Games({ reading: { games, status, time } }: { reading: Reading }): VNode {
  const total = status.games.active + status.games.placing;
  const columns: Column<Game>[] = [
    { name: "Game", cell: ({ game_id }) => <ShortId id={game_id} /> },
    { name: "State", cell: ({ state }) => <State name={state} /> },
    { name: "Queue and server", kind: "text", cell: (game) => `${game.queue ?? game.origin} · ${hostOf(game)}` },
    { name: "Seats", kind: "number", cell: ({ players, max_players }) => `${players.length}/${max_players}` },
    { name: "Age", kind: "number", cell: ({ create_time }) => duration(secondsSince(create_time, time)) },
    { name: "Actions", kind: "actions", cell: (game) => <EndButton game={game} /> },
  ];
  const note =
    games.length >= MOST_LISTED && games.length < total
      ? `the oldest ${games.length} of ${figure(total)}`
      : "oldest first";
  return (
    <Panel id="games" title="Games" note={games.length > 0 ? note : undefined}>
      {games.length > 0 ? (
        <Table name="games" columns={columns} rows={games} keyOf={({ game_id }) => game_id} />
      ) : (
        <Empty title="No games">A match is listed from when it is formed until its game ends.</Empty>
      )}
    </Panel>
  );
}

export function hostOf({ hosting, instance_id, location }: Game): string {
  if (hosting !== "fleet") return hosting === "player" ? "a player hosts" : "needs no server";
  return instance_id === undefined ? "no server yet" : `${instance_id} ${location ?? ""}`;
}

function EndButton({ game: { game_id, players } }: { game: Game }): VNode {
  const name = `game ${game_id.slice(0, 8)}`;
  const detail = `It ends at once for ${counted(players.length, "player")}, and its place on the server is taken back.`;
  return (
    <ActionButton
      label="End"
      subject={name}
      question={{ title: `End ${name}?`, detail, verb: "End game" }}
      deed={async () => {
        await callRpc("odin_game_end", { game_id });
        return "The game is over.";
      }}
    />
  );
}
