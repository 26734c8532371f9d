import type { ComponentChildren, VNode } from "preact";
import { plainName } from "../../words.js";

interface PanelProps {
  id: string;
  title: string;
  note?: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}

export function Panel({ id, title, note, tools, children }: PanelProps): VNode {
  return (
    <section class="panel" id={id} aria-labelledby={`${id}-title`} tabIndex={-1}>
      <header>
        <h2 id={`${id}-title`}>{title}</h2>
        {note && <span class="muted">{note}</span>}
        {tools && <div class="tools">{tools}</div>}
      </header>
      {children}
    </section>
  );
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      <p>{children}</p>
    </div>
  );
}

/** A state's name, with the colour that the style sheet gives it. */
export function State({ name }: { name: string }): VNode {
  return (
    <span class="state" data-state={name.toLowerCase()}>
      {plainName(name)}
    </span>
  );
}

/** The start of a long id, which is enough to tell rows apart. */
export function ShortId({ id }: { id: string }): VNode {
  return <code title={id}>{id.slice(0, 8)}</code>;
}

/** Leaves out the names that have no value. */
export function Facts({ facts }: { facts: readonly (readonly [string, ComponentChildren])[] }): VNode {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value !== undefined && value !== null && value !== "")
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function JsonFacts({ object }: { object: Readonly<Record<string, unknown>> }): VNode {
  const show = (value: unknown): string => (typeof value === "string" && value ? value : JSON.stringify(value));
  return <Facts facts={Object.entries(object).map(([key, value]) => [key, <code key={key}>{show(value)}</code>])} />;
}
