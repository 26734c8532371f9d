import type { VNode } from "preact";
import { HISTORY_MS, type Queue, type Reading, type Snapshot } from "../../protocol.js";
import { counted, duration, figure } from "../../words.js";
import { callRpc } from "../api.js";
import { ActionButton } from "../parts/actions.js";
import { Empty, Panel, State } from "../parts/basics.js";
import { Chart } from "../parts/chart.js";

const MINUTE = 60_000;

export function Queues({ reading, history }: { reading: Reading; history: Snapshot["history"] }): VNode {
  const { queues } = reading.status;
  const to = Math.max(reading.time, ...history.map(({ samples }) => samples.at(-1)?.time ?? 0));
  const first = Math.min(to, ...history.map(({ samples }) => samples[0]?.time ?? to));
  const length = Math.min(HISTORY_MS, Math.max(MINUTE, to - first));
  const span = { from: to - length, to };
  return (
    <Panel id="queues" title="Queues" note={queues.length > 0 ? `last ${Math.round(length / MINUTE)} min` : undefined}>
      {queues.length === 0 && <Empty title="No queues">Add one under "queues" in odin.json.</Empty>}
      <ul class="queues">
        {queues.map((queue) => {
          const samples = history.find((it) => it.queue === queue.name)?.samples ?? [];
          return (
            <li key={queue.name}>
              <div>
                <h3>{queue.name}</h3>
                {queue.paused ? <State name="paused" /> : <span class="muted">{describeTeams(queue)}</span>}
              </div>
              <Chart
                name="searching"
                tone="depth"
                value={queue.waiting_players}
                pick={(sample) => sample.players}
                format={figure}
                samples={samples}
                span={span}
              />
              <Chart
                name="mean wait"
                tone="wait"
                value={queue.estimated_wait_seconds}
                pick={(sample) => sample.wait_seconds}
                format={duration}
                samples={samples}
                span={span}
              />
              <PauseButton queue={queue} />
            </li>
          );
        })}
      </ul>
    </Panel>
  );
}

function describeTeams({ teams }: Queue): string {
  if (teams.length === 2) return teams.map((team) => team.max_players).join(" v ");
  const seats = teams.reduce((sum, team) => sum + team.max_players, 0);
  return teams.length === 1 ? counted(seats, "player") : `${counted(teams.length, "team")}`;
}

function PauseButton({ queue: { name, paused } }: { queue: Queue }): VNode {
  const detail = "It will take no tickets and form no matches until you resume it. Waiting tickets can still time out.";
  return (
    <ActionButton
      label={paused ? "Resume" : "Pause"}
      subject={`queue ${name}`}
      question={paused ? undefined : { title: `Pause queue ${name}?`, detail, verb: "Pause queue" }}
      deed={async () => {
        await callRpc("odin_queue_pause", { queue: name, paused: !paused });
        return `Queue ${name} is ${paused ? "running again" : "paused"}.`;
      }}
    />
  );
}
