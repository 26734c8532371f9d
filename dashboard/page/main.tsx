import { render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { diagnose } from "../diagnosis.js";
import { hasSharedServers } from "../facts.js";
import type { Reading, Snapshot } from "../protocol.js";
import { ActionScope } from "./parts/actions.js";
import { Answer, Figures } from "./sections/answer.js";
import { Deliveries } from "./sections/deliveries.js";
import { Games } from "./sections/games.js";
import { Locations, type ServerFilter } from "./sections/locations.js";
import { Playground } from "./sections/playground.js";
import { Queues } from "./sections/queues.js";
import { Scaling } from "./sections/scaling.js";
import { Search } from "./sections/search.js";
import { Servers } from "./sections/servers.js";
import { Tickets } from "./sections/tickets.js";
import { Workers } from "./sections/workers.js";
import { useSnapshot } from "./use-snapshot.js";

/** With no new reading for this long, the page is not called live. */
const LIVE_MS = 5000;
const SECTIONS = ["Queues", "Servers", "Tickets", "Games", "Scaling", "Deliveries"];

function Page(): VNode {
  const [snapshot, refresh] = useSnapshot();
  const { reading, failure, playground } = snapshot;
  return (
    <ActionScope onChange={refresh}>
      <TopBar {...snapshot} />
      <main class={failure && "stale"}>
        {reading && playground && <Playground state={playground} status={reading.status} />}
        <Answer {...diagnose(snapshot)} />
        {reading && <Panels {...snapshot} reading={reading} />}
      </main>
    </ActionScope>
  );
}

function TopBar({ nakama, reading, failure }: Snapshot): VNode {
  // By a timer, since nothing else draws the page again while a request hangs, as it does in a dead SSH tunnel.
  const [staleTime, setStaleTime] = useState<number>();
  const time = reading?.time;
  useEffect(() => {
    const timer = setTimeout(() => setStaleTime(time), LIVE_MS);
    return () => clearTimeout(timer);
  }, [time]);
  const isLive = !failure && time !== undefined && time !== staleTime;
  const read = reading && `Read at ${new Date(reading.time).toLocaleTimeString()}`;
  return (
    <header class="top">
      <h1>
        <img src="/icon.svg" alt="" width="26" height="26" />
        Nakama ODIN Fleet
      </h1>
      {reading && (
        <nav aria-label="Sections">
          {SECTIONS.map((name) => (
            <a key={name} href={`#${name.toLowerCase()}`}>
              {name}
            </a>
          ))}
        </nav>
      )}
      <code>{nakama}</code>
      <span class="state" data-state={failure ? "down" : isLive ? "up" : undefined}>
        {isLive ? "Live" : (read ?? "Not connected")}
      </span>
    </header>
  );
}

function Panels({ reading, history }: Snapshot & { reading: Reading }): VNode {
  const [filter, setFilter] = useState<ServerFilter>({ text: "" });
  return (
    <>
      <Figures reading={reading} />
      <Search time={reading.time} />
      <div class="pair uneven">
        <Queues reading={reading} history={history} />
        <Locations reading={reading} filter={filter} onFilter={setFilter} />
      </div>
      <Servers
        servers={reading.status.servers ?? []}
        countsSlots={hasSharedServers(reading.status)}
        filter={filter}
        onFilter={setFilter}
      />
      <div class="pair">
        <Tickets reading={reading} />
        <Games reading={reading} />
      </div>
      <div class="pair">
        <Scaling reading={reading} />
        <Deliveries reading={reading} />
      </div>
      <Workers reading={reading} />
    </>
  );
}

render(<Page />, document.body);
