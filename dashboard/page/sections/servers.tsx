import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { addressOf, playersOn, whyNoMoreGames } from "../../facts.js";
import type { Server } from "../../protocol.js";
import { counted, plainName, sentence } from "../../words.js";
import { callRpc } from "../api.js";
import { ActionButton, type Question } from "../parts/actions.js";
import { Empty, Facts, JsonFacts, Panel, State } from "../parts/basics.js";
import { Dialog } from "../parts/dialog.js";
import { type Column, Table } from "../parts/table.js";
import type { ServerFilter } from "./locations.js";

interface ServersProps {
  servers: readonly Server[];
  countsSlots: boolean;
  filter: ServerFilter;
  onFilter(filter: ServerFilter): void;
}

const GAMES_COLUMN: Column<Server> = {
  name: "Games",
  kind: "number",
  cell: ({ status, game_ids, capacity }) => (status === "stopped" ? "–" : `${game_ids.length}/${capacity}`),
};
const MOST_GAMES_NAMED = 3;

export function Servers({ servers, countsSlots, filter, onFilter }: ServersProps): VNode {
  const [openId, setOpenId] = useState<string>();
  const open = servers.find(({ id }) => id === openId);
  const shown = servers.filter((server) => passes(server, filter));
  const chosen = [filter.state && plainName(filter.state), filter.location, filter.text.trim()].filter(Boolean);
  const isFiltered = chosen.length > 0 || filter.location !== undefined;
  // In the order of their ids, so that no row moves from under a pointer that is on its way to Stop.
  const columns: Column<Server>[] = [
    {
      name: "Server",
      cell: ({ id }) => (
        <button type="button" class="link" aria-label={`Details of server ${id}`} onClick={() => setOpenId(id)}>
          {id}
        </button>
      ),
    },
    { name: "State", cell: ({ state }) => <State name={state} /> },
    { name: "Location", cell: ({ location }) => <span class="clip">{location}</span> },
    { name: "Address", cell: (server) => <code class="clip">{addressOf(server) ?? "–"}</code> },
    ...(countsSlots ? [GAMES_COLUMN] : []),
    { name: "Players", kind: "number", cell: (server) => playersOn(server) || "–" },
    { name: "Note", kind: "text", cell: noteOn },
    { name: "Actions", kind: "actions", cell: (server) => <ServerActions server={server} /> },
  ];
  const tools = (
    <>
      {isFiltered && (
        <button type="button" onClick={() => onFilter({ text: "" })}>
          Show all
        </button>
      )}
      <input
        type="search"
        aria-label="Find servers"
        placeholder="Find by id, address or metadata"
        value={filter.text}
        onInput={({ currentTarget }) => onFilter({ ...filter, text: currentTarget.value })}
      />
    </>
  );
  const note = [counted(shown.length, "server"), ...chosen].join(" · ");
  return (
    <Panel id="servers" title="Servers" note={note} tools={tools}>
      {shown.length > 0 ? (
        <Table
          key={JSON.stringify(filter)}
          name="servers"
          columns={columns}
          rows={shown}
          keyOf={({ id }) => id}
          pageSize={10}
        />
      ) : isFiltered ? (
        <Empty title="No server fits">Change the search, or show all.</Empty>
      ) : (
        <Empty title="No servers yet">Deploy your game server on ODIN Fleet, and it is listed within seconds.</Empty>
      )}
      {open && <Details server={open} onClose={() => setOpenId(undefined)} />}
    </Panel>
  );
}

function passes(server: Server, { text, state = server.state, location = server.location }: ServerFilter): boolean {
  if (server.state !== state || server.location !== location) return false;
  const sought = text.trim().toLowerCase();
  if (sought === "") return true;
  const values = Object.values(server.metadata).map((it) => (typeof it === "string" ? it : JSON.stringify(it)));
  return [server.id, server.location, addressOf(server), ...server.game_ids, ...values].some((it) =>
    it?.toLowerCase().includes(sought),
  );
}

function noteOn(server: Server): string {
  const { game_ids, state, draining, reason = "" } = server;
  if (game_ids.length === 0) return reason === `it is ${state}.` ? "" : sentence(reason);
  const named = game_ids.slice(0, MOST_GAMES_NAMED).map((id) => id.slice(0, 8));
  const more = game_ids.length > named.length ? ` and ${game_ids.length - named.length} more` : "";
  const [noun, pronoun] = game_ids.length === 1 ? ["Game", "it"] : ["Games", "them"];
  const games = `${noun} ${named.join(", ")}${more}`;
  if (draining) return `${games}, and no other after ${pronoun}`;
  const obstacle = whyNoMoreGames(server);
  return obstacle === undefined ? games : `${games}. ${sentence(obstacle)}`;
}

function stopQuestion({ id, state, capacity, game_ids }: Server): Question {
  const title = `Stop server ${id}?`;
  if (state !== "busy") {
    const detail =
      "It will get no more games, and ODIN will stop it. Scaling may start it again when it needs servers.";
    return { title, detail, verb: "Stop server" };
  }
  if (capacity === 1) {
    const detail = "It is occupied, and its game will end at once. To let the game finish, drain the server instead.";
    return { title, detail, verb: "End game and stop" };
  }
  const detail =
    `It runs ${counted(game_ids.length, "game")}. Every game on it will end at once, also one that starts meanwhile. ` +
    "To let them finish, drain the server instead.";
  return { title, detail, verb: "End games and stop" };
}

function ServerActions({ server }: { server: Server }): VNode {
  const { id, state, draining } = server;
  // Force goes only with the question that warns of it. A server that has got a game since is refused.
  const force = state === "busy";
  return (
    <>
      <ActionButton
        label={draining ? "Undrain" : "Drain"}
        subject={`server ${id}`}
        deed={async () => {
          await callRpc("odin_fleet_drain", { id, drain: !draining });
          return draining ? `Server ${id} takes games again.` : `Server ${id} is draining: it gets no new games.`;
        }}
      />
      <ActionButton
        unavailable={state === "stopped" || state === "stopping"}
        label="Stop"
        subject={`server ${id}`}
        question={stopQuestion(server)}
        deed={async () => {
          await callRpc("odin_fleet_delete", { id, force });
          return `Server ${id} is stopping.`;
        }}
      />
    </>
  );
}

function Details({ server, onClose }: { server: Server; onClose(): void }): VNode {
  return (
    <Dialog title={`Server ${server.id}`} onClose={onClose}>
      {server.reason && <p>{sentence(server.reason)}</p>}
      <Facts
        facts={[
          ["State", <State key="state" name={server.state} />],
          ["Status in ODIN", server.status],
          ["Location", server.location],
          ["Address", addressOf(server)],
          ["Reports by", server.protocol === "sync" ? "odin_server_sync" : "ODIN's metadata"],
          ["Slots", `${server.game_ids.length} of ${server.capacity} in use`],
          ["Deployment", server.deployment_id],
          ["Created", server.create_time && new Date(server.create_time).toLocaleString()],
        ]}
      />
      {server.game_ids.length > 0 && (
        <>
          <h3>Games</h3>
          <ul>
            {server.game_ids.map((id) => (
              <li key={id}>
                <code>{id}</code>
              </li>
            ))}
          </ul>
        </>
      )}
      <h3>Metadata</h3>
      <JsonFacts object={server.metadata} />
    </Dialog>
  );
}
