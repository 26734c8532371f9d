import type { VNode } from "preact";
import { hasSharedServers, slotsOn } from "../../facts.js";
import type { Reading, Server } from "../../protocol.js";
import { counted, duration, figure, plainName, secondsSince } from "../../words.js";
import { Empty, Panel } from "../parts/basics.js";

export interface ServerFilter {
  text: string;
  state?: string;
  location?: string;
}

interface LocationsProps {
  reading: Reading;
  filter: ServerFilter;
  onFilter(filter: ServerFilter): void;
}

/** The fleet by location and state. Each name is also a filter for the table of servers. */
export function Locations({ reading: { status, time }, filter, onFilter }: LocationsProps): VNode {
  const { fleet, servers = [] } = status;
  const states = Object.entries(fleet.servers).filter(([state, count]) => count > 0 || state === filter.state);
  const places = byLocation(servers);
  const countsSlots = hasSharedServers(status);
  const largest = Math.max(...places.map(([, own]) => own.length));
  const age =
    fleet.refresh_time === null ? "not read yet" : `as of ${duration(secondsSince(fleet.refresh_time, time))} ago`;
  const isCurrent = fleet.error === null && fleet.refresh_time !== null;
  return (
    <Panel id="fleet" title="Fleet" note={`${counted(fleet.total, "server")}${isCurrent ? "" : `, ${age}`}`}>
      {servers.length === 0 && (
        <Empty title="No servers">Those of ODIN app {fleet.app_id} appear here, by location and state.</Empty>
      )}
      <ul class="locations">
        {places.map(([location, own]) => {
          const count = (state: string): number => own.filter((server) => server.state === state).length;
          const parts = states.map(([state]) => ({ state, count: count(state) })).filter((part) => part.count > 0);
          const words = parts.map((part) => `${figure(part.count)} ${plainName(part.state)}`).join(", ");
          const room = countsSlots ? freeSlots(own) : `${figure(count("idle"))} idle of ${figure(own.length)}`;
          const isChosen = filter.location === location;
          return (
            <li key={location}>
              <button
                type="button"
                aria-pressed={isChosen}
                aria-label={`${location || "No location"}: ${words}${countsSlots ? `; ${room}` : ""}`}
                title={words}
                onClick={() => onFilter({ ...filter, location: isChosen ? undefined : location })}
              >
                <span class="name">{location || "No location"}</span>
                <span class="muted">{room}</span>
                <span class="bar" style={{ width: `${(100 * own.length) / largest}%` }}>
                  {parts.map((part) => (
                    <span key={part.state} data-state={part.state} style={{ flexGrow: part.count }} />
                  ))}
                </span>
              </button>
            </li>
          );
        })}
      </ul>
      {states.length > 0 && (
        <div class="legend">
          {states.map(([state, count]) => (
            <button
              key={state}
              type="button"
              aria-pressed={filter.state === state}
              onClick={() => onFilter({ ...filter, state: filter.state === state ? undefined : state })}
            >
              <span class="state" data-state={state}>
                {figure(count)} {plainName(state)}
              </span>
            </button>
          ))}
        </div>
      )}
    </Panel>
  );
}

function freeSlots(servers: readonly Server[]): string {
  const { free, total } = slotsOn(servers);
  return `${figure(free)} of ${counted(total, "slot")} free`;
}

function byLocation(servers: readonly Server[]): [string, Server[]][] {
  const places = new Map<string, Server[]>(servers.map(({ location }) => [location, []]));
  for (const server of servers) places.get(server.location)?.push(server);
  return [...places].sort(([a], [b]) => a.localeCompare(b));
}
