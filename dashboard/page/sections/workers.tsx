import type { VNode } from "preact";
import type { Reading } from "../../protocol.js";
import { duration, secondsSince } from "../../words.js";
import { Panel } from "../parts/basics.js";

export function Workers({ reading: { status, time } }: { reading: Reading }): VNode {
  const { workers } = status;
  const note = `${workers.filter(({ running }) => running).length} of ${workers.length} running`;
  return (
    <Panel id="workers" title="Workers" note={note}>
      <ul class="workers">
        {workers.map(({ name, running, node }) => (
          <li key={name} class="state" data-state={running ? "up" : "down"} title={node && `on node ${node}`}>
            {running ? name : `${name}, not running`}
          </li>
        ))}
      </ul>
      <ul class="summaries">
        {workers.map(
          ({ name, last_error }) =>
            last_error && (
              <li key={name}>
                <h3>{name}</h3>
                <span class="muted">last failed {duration(secondsSince(last_error.time, time))} ago</span>
                <p class="trouble">{last_error.message}</p>
              </li>
            ),
        )}
      </ul>
    </Panel>
  );
}
