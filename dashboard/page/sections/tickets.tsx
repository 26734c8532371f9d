import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import * as v from "valibot";
import { messageOf } from "../../../src/util/errors.js";
import type { Reading, Ticket } from "../../protocol.js";
import { counted, duration, figure, secondsSince, sentence } from "../../words.js";
import { callRpc } from "../api.js";
import { ActionButton } from "../parts/actions.js";
import { Empty, Facts, JsonFacts, Panel, State } from "../parts/basics.js";
import { Dialog } from "../parts/dialog.js";
import { type Column, Table } from "../parts/table.js";

export function Tickets({ reading: { tickets, ticket_total, time } }: { reading: Reading }): VNode {
  const [open, setOpen] = useState<Ticket>();
  const columns: Column<Ticket>[] = [
    { name: "Players", kind: "text", cell: namesOn },
    { name: "Queue", cell: ({ queue }) => <span class="clip">{queue}</span> },
    { name: "Status", cell: ({ status }) => <State name={status === "REQUIRES_ACCEPTANCE" ? "accepting" : status} /> },
    { name: "Waited", kind: "number", cell: ({ start_time }) => duration(secondsSince(start_time, time)) },
    {
      name: "Actions",
      kind: "actions",
      cell: (ticket) => (
        <>
          <button type="button" aria-label={`Why? Ticket of ${namesOn(ticket)}`} onClick={() => setOpen(ticket)}>
            Why?
          </button>
          <CancelButton ticket={ticket} />
        </>
      ),
    },
  ];
  const note =
    tickets.length < ticket_total ? `the oldest ${tickets.length} of ${figure(ticket_total)}` : "longest first";
  return (
    <Panel id="tickets" title="Waiting tickets" note={tickets.length > 0 ? note : undefined}>
      {tickets.length > 0 ? (
        <Table name="tickets" columns={columns} rows={tickets} keyOf={({ ticket_id }) => ticket_id} />
      ) : (
        <Empty title="No tickets">Players appear here when they queue, each with the reason for the wait.</Empty>
      )}
      {open && <Why ticket={open} time={time} onClose={() => setOpen(undefined)} />}
    </Panel>
  );
}

function namesOn({ players }: Ticket): string {
  return players.map(({ username, user_id }) => username || user_id.slice(0, 8)).join(", ");
}

function CancelButton({ ticket }: { ticket: Ticket }): VNode {
  const detail = `This takes ${namesOn(ticket)} out of ${ticket.queue}.`;
  return (
    <ActionButton
      label="Cancel"
      unavailable={ticket.status === "PLACING"}
      subject={`ticket of ${namesOn(ticket)}`}
      question={{ title: "Cancel this ticket?", detail, verb: "Cancel ticket" }}
      deed={async () => {
        await callRpc("odin_ticket_cancel", { ticket_id: ticket.ticket_id });
        return "The ticket is cancelled.";
      }}
    />
  );
}

/** All but the summary come only while the ticket is searching. */
const Explanation = v.object({
  summary: v.string(),
  compared: v.optional(v.number()),
  compatible: v.optional(v.number()),
  players_needed: v.optional(v.number()),
  obstacles: v.optional(
    v.array(v.object({ kind: v.string(), name: v.string(), tickets: v.number(), line_ups: v.number() })),
  ),
  next_expansion: v.optional(v.object({ changes: v.array(v.object({ target: v.string(), value: v.unknown() })) })),
});
type Explanation = v.InferOutput<typeof Explanation>;

/** Asks again at the `time` of each reading, since the reason changes, and a busy matchmaker refuses to give it. */
function Why({ ticket, time, onClose }: { ticket: Ticket; time: number; onClose(): void }): VNode {
  const { ticket_id } = ticket;
  const [why, setWhy] = useState<Explanation>({ summary: "Asking the matchmaker…" });
  const isAsking = useRef(false);
  useEffect(() => {
    if (isAsking.current) return;
    isAsking.current = true;
    callRpc("odin_ticket_explain", { ticket_id })
      .then((reply) => setWhy(v.parse(Explanation, reply)))
      .catch((error: unknown) => setWhy({ summary: sentence(messageOf(error)) }))
      .finally(() => {
        isAsking.current = false;
      });
  }, [ticket_id, time]);
  const changes = why.next_expansion?.changes.map(({ target, value }) => `${target} becomes ${JSON.stringify(value)}`);
  return (
    <Dialog title="Why this ticket waits" onClose={onClose}>
      <p class="lead" aria-live="polite">
        {why.summary}
      </p>
      <Facts
        facts={[
          ["Ticket", <code key="id">{ticket_id}</code>],
          ["Queue", ticket.queue],
          ["Its query", ticket.query],
          ["A match needs", why.players_needed && counted(why.players_needed, "player")],
          ["Tickets that suit it", why.compared ? `${why.compatible} of the ${why.compared} compared` : undefined],
          ["In the way", why.obstacles?.map(describeObstacle).join("; ")],
          ["Next expansion", changes?.join("; ")],
        ]}
      />
      {ticket.players.map(({ user_id, username, attributes, latencies }) => (
        <div key={user_id}>
          <h3>{username || "Player"}</h3>
          <JsonFacts object={{ user_id, attributes, latencies }} />
        </div>
      ))}
    </Dialog>
  );
}

function describeObstacle({ kind, name, tickets, line_ups }: NonNullable<Explanation["obstacles"]>[number]): string {
  const query = name === "own" ? "its own query" : "others' queries";
  const what = kind === "rule" ? `rule ${name}` : kind === "query" ? query : name.replace("_", " ");
  if (tickets + line_ups === 0) return what;
  return `${what} (${tickets > 0 ? counted(tickets, "ticket") : counted(line_ups, "line-up")})`;
}
