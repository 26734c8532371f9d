import type { VNode } from "preact";
import type { Diagnosis, Finding, Level } from "../../diagnosis.js";
import { hasSharedServers } from "../../facts.js";
import type { Reading } from "../../protocol.js";
import { counted, duration, figure, secondsSince } from "../../words.js";

const ALWAYS_SHOWN = 3;
const MARKS: Record<Level, string> = {
  fault: "M8.5 8.5l7 7M15.5 8.5l-7 7",
  warning: "M12 7v6M12 16.8v.2",
  note: "M12 7v5.3l3.2 2",
  fine: "M7.5 12.4l3 3 6-6.4",
};

export function Answer({ answer, others }: Diagnosis): VNode {
  const folded = others.slice(ALWAYS_SHOWN);
  return (
    <section class="answer" data-level={answer.level} aria-labelledby="question">
      <div class="verdict">
        <Mark level={answer.level} />
        <div>
          <h2 id="question">Why are players waiting?</h2>
          <p class="title">{answer.title}</p>
          <p>
            {answer.detail} <More section={answer.section} />
          </p>
        </div>
      </div>
      {others.length > 0 && <Findings findings={others.slice(0, ALWAYS_SHOWN)} />}
      {folded.length > 0 && (
        <details>
          <summary>{counted(folded.length, "more finding")}</summary>
          <Findings findings={folded} />
        </details>
      )}
    </section>
  );
}

function Findings({ findings }: { findings: readonly Finding[] }): VNode {
  return (
    <ul>
      {findings.map(({ level, title, detail, section }, index) => (
        <li key={index} data-level={level}>
          <Mark level={level} />
          <p>
            <strong>{title}.</strong> {detail} <More section={section} />
          </p>
        </li>
      ))}
    </ul>
  );
}

function More({ section }: Pick<Finding, "section">): VNode | null {
  return section ? <a href={`#${section}`}>See {section}</a> : null;
}

function Mark({ level }: { level: Level }): VNode {
  return (
    <svg class="mark" viewBox="0 0 24 24" role="img" aria-label={level}>
      <circle cx="12" cy="12" r="12" />
      <path d={MARKS[level]} />
    </svg>
  );
}

export function Figures({ reading: { status, tickets, time } }: { reading: Reading }): VNode {
  const { fleet } = status;
  const [oldest] = tickets;
  const searching = status.queues.reduce((sum, queue) => sum + queue.waiting_players, 0);
  const figures = [
    ["Players searching", figure(searching)],
    ["Longest wait", oldest ? duration(secondsSince(oldest.start_time, time)) : "–"],
    ["Matches being placed", figure(status.games.placing)],
    ["Games running", figure(status.games.active)],
    hasSharedServers(status)
      ? ["Free slots", figure(fleet.slots.free), `of ${figure(fleet.slots.total)}`]
      : ["Idle servers", figure(fleet.servers.idle ?? 0), `of ${figure(fleet.total)}`],
  ];
  return (
    <dl class="figures">
      {figures.map(([name, value, rest]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>
            {value} {rest && <small>{rest}</small>}
          </dd>
        </div>
      ))}
    </dl>
  );
}
