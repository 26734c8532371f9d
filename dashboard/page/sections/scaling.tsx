import type { VNode } from "preact";
import { hasSharedServers } from "../../facts.js";
import type { Reading, Status } from "../../protocol.js";
import { counted, duration, figure, secondsSince, sentence } from "../../words.js";
import { Empty, Panel } from "../parts/basics.js";
import { type Column, Table } from "../parts/table.js";

type Decision = Status["scaling"][number]["decisions"][number] & { deployment_id: number };

export function Scaling({ reading: { status, time } }: { reading: Reading }): VNode {
  const decisions = status.scaling
    .flatMap(({ deployment_id, decisions }) => decisions.map((decision) => ({ ...decision, deployment_id })))
    .sort((a, b) => b.time.localeCompare(a.time));
  const columns: Column<Decision>[] = [
    { name: "When", cell: (decision) => `${duration(secondsSince(decision.time, time))} ago` },
    { name: "Deployment", cell: ({ deployment_id }) => deployment_id },
    { name: "Decision", kind: "text", cell: describe },
  ];
  return (
    <Panel id="scaling" title="Scaling">
      {status.scaling.length === 0 && (
        <Empty title="The module's scaling is off">
          With "scaling" in odin.json, it starts and stops servers for you. ODIN's own autoscaler needs no entry there.
        </Empty>
      )}
      <ul class="summaries">
        {status.scaling.map(({ deployment_id, min, max, idle, busy, starting, stopped, slots, note, error }) => (
          <li key={deployment_id}>
            <h3>Deployment {deployment_id}</h3>
            <span class="muted">
              {idle} idle, {busy} busy, {starting} starting, {stopped} stopped
              {hasSharedServers(status) && ` · ${figure(slots.free)} of ${counted(slots.total, "slot")} free`}
              {note === undefined && ` · keeps ${min} to ${max}`}
            </span>
            {note && <p class="remark">{note}</p>}
            {error && <p class="trouble">{sentence(error)}</p>}
          </li>
        ))}
      </ul>
      {decisions.length > 0 && (
        <Table name="decisions" columns={columns} rows={decisions} keyOf={(it) => `${it.deployment_id} ${it.time}`} />
      )}
    </Panel>
  );
}

function describe({ start, stop, grow_to }: Decision): string {
  const listed = (verb: string, ids: readonly string[]): string[] =>
    ids.length > 0 ? [`${verb} ${counted(ids.length, "server")} (${ids.join(", ")})`] : [];
  const growth = grow_to === undefined ? [] : [`grow to ${counted(grow_to, "server")}`];
  return sentence([...growth, ...listed("start", start), ...listed("stop", stop)].join(", "));
}
