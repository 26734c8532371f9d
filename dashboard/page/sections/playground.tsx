import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { madeUpPlayer } from "../../made-up-player.js";
import type { PlaygroundState, Queue, Status } from "../../protocol.js";
import { counted } from "../../words.js";
import { makeMove } from "../api.js";
import { play } from "../own-player.js";
import { ActionButton } from "../parts/actions.js";
import { Panel } from "../parts/basics.js";

const CROWDS = [1, 10];

export function Playground({ state, status }: { state: PlaygroundState; status: Status }): VNode {
  const [chosen, setChosen] = useState<string>();
  const [steps, setSteps] = useState<string[]>([]);
  const [visit, setVisit] = useState<AbortController>();
  const queue = status.queues.find(({ name }) => name === chosen) ?? status.queues[0];

  const join = async (queue: Queue): Promise<void> => {
    const leaving = new AbortController();
    setVisit(leaving);
    setSteps([]);
    const locations = (status.servers ?? []).map(({ location }) => location);
    await play(state.client, {
      queue: queue.name,
      ...madeUpPlayer(queue, locations),
      signal: leaving.signal,
      say: (step) => setSteps((before) => [...before, step]),
    });
    setVisit(undefined);
  };

  const tools = (
    <>
      {queue && (
        <>
          <select
            aria-label="Queue"
            value={queue.name}
            onChange={({ currentTarget }) => setChosen(currentTarget.value)}
          >
            {status.queues.map(({ name }) => (
              <option key={name} value={name}>
                {name}
              </option>
            ))}
          </select>
          <button type="button" class="primary" onClick={() => (visit ? visit.abort() : join(queue))}>
            {visit ? "Leave" : "Queue yourself"}
          </button>
          {CROWDS.map((count) => (
            <ActionButton
              key={count}
              label={`Add ${counted(count, "bot")}`}
              deed={() => makeMove("add_bots", { queue: queue.name, count })}
            />
          ))}
        </>
      )}
      <ActionButton label="Kill a server" deed={() => makeMove("kill_server", {})} />
      <ActionButton label="Start stopped servers" deed={() => makeMove("revive_servers", {})} />
    </>
  );
  const note =
    state.bots > 0 ? `${counted(state.bots, "bot")} queued or playing` : "Add players, break something, and watch.";
  return (
    <Panel id="playground" title="Playground" note={note} tools={tools}>
      <ol class="steps" aria-label="Your steps" aria-live="polite">
        {steps.map((step, index) => (
          <li key={index}>{step}</li>
        ))}
      </ol>
    </Panel>
  );
}
