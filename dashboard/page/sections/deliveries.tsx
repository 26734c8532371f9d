import type { VNode } from "preact";
import type { Delivery, Reading } from "../../protocol.js";
import { counted, figure, sentence } from "../../words.js";
import { callRpc } from "../api.js";
import { ActionButton } from "../parts/actions.js";
import { Empty, Panel, State } from "../parts/basics.js";
import { type Column, Table } from "../parts/table.js";

const COLUMNS: Column<Delivery>[] = [
  { name: "Event", cell: ({ type }) => type },
  { name: "State", cell: ({ status }) => <State name={status === "failed" ? "failed" : "retrying"} /> },
  { name: "Tries", kind: "number", cell: ({ attempts }) => attempts },
  { name: "Last error", kind: "text", cell: ({ subscription, last_error = "" }) => `${subscription}: ${last_error}` },
];

export function Deliveries({ reading: { status, deliveries, has_more_deliveries } }: { reading: Reading }): VNode {
  const isBehind = deliveries.length > 0 || has_more_deliveries;
  return (
    <Panel
      id="deliveries"
      title="Event deliveries"
      note={has_more_deliveries ? "the oldest that failed" : undefined}
      tools={isBehind && <ActionButton label="Send again" deed={resendAll} />}
    >
      {status.subscriptions.length === 0 && (
        <Empty title="No subscriptions">With "subscriptions" in odin.json, events go to your own backend.</Empty>
      )}
      <ul class="summaries">
        {status.subscriptions.map(({ name, host, up, delivered, dropped, last_error }) => (
          <li key={name}>
            <h3>{name}</h3>
            <State name={up ? "up" : "down"} />
            <span class="muted">
              {host} · {figure(delivered)} delivered{dropped > 0 && `, ${figure(dropped)} dropped`}
            </span>
            {!up && last_error && <p class="trouble">{sentence(last_error)}</p>}
          </li>
        ))}
      </ul>
      {deliveries.length > 0 && (
        <Table
          name="deliveries"
          columns={COLUMNS}
          rows={deliveries}
          keyOf={(it) => `${it.subscription} ${it.event_id}`}
        />
      )}
    </Panel>
  );
}

async function resendAll(): Promise<string> {
  let [total, cursor] = [0, ""];
  do {
    const reply = await callRpc("odin_event_resend", { cursor });
    total += reply.resent;
    cursor = reply.cursor;
  } while (cursor !== "");
  return `${counted(total, "event")} will be sent again.`;
}
