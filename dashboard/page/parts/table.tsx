import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { figure } from "../../words.js";

export interface Column<Row> {
  name: string;
  /** `text` may be long, and is cut to its cell. */
  kind?: "number" | "text" | "actions";
  cell(row: Row): ComponentChildren;
}

interface TableProps<Row> {
  /** What the rows are, such as "servers". */
  name: string;
  columns: readonly Column<Row>[];
  rows: readonly Row[];
  keyOf(row: Row): string;
  pageSize?: number;
}

/** Draws one page of rows, so a large fleet costs no more to draw or to tab through than a small one. */
export function Table<Row>({ name, columns, rows, keyOf, pageSize = 6 }: TableProps<Row>): VNode {
  const [wanted, setPage] = useState(0);
  const last = Math.max(0, Math.ceil(rows.length / pageSize) - 1);
  const page = Math.min(wanted, last);
  const start = page * pageSize;
  const shown = rows.slice(start, start + pageSize);
  const turner = (label: string, to: number): VNode => (
    <button type="button" aria-disabled={to === page} onClick={() => setPage(to)}>
      {label}
    </button>
  );
  return (
    <>
      <div class="scroller">
        <table aria-label={name}>
          <thead>
            <tr>
              {columns.map(({ name, kind }) => (
                <th key={name} scope="col" class={kind}>
                  <span class={kind === "actions" ? "unseen" : undefined}>{name}</span>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {shown.map((row) => (
              <tr key={keyOf(row)}>
                {columns.map(({ name, kind, cell }) => {
                  const content = cell(row);
                  return (
                    <td
                      key={name}
                      class={kind}
                      title={kind === "text" && typeof content === "string" ? content : undefined}
                    >
                      {content}
                    </td>
                  );
                })}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {last > 0 && (
        <nav class="pager" aria-label={`Pages of ${name}`}>
          <span class="muted">
            {figure(start + 1)}–{figure(start + shown.length)} of {figure(rows.length)}
          </span>
          {turner("Previous", Math.max(0, page - 1))}
          {turner("Next", Math.min(last, page + 1))}
        </nav>
      )}
    </>
  );
}
