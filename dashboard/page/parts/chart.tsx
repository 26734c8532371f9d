import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Sample } from "../../protocol.js";
import { duration } from "../../words.js";

const WIDTH = 300;
const HEIGHT = 44;
/** So that one player coming and going does not look like a surge. */
const LEAST_SCALE = 5;
/** Samples further apart than this have an outage between them, and are not joined. */
const GAP_MS = 10_000;

interface ChartProps {
  name: string;
  tone: "depth" | "wait";
  samples: readonly Sample[];
  pick(sample: Sample): number | undefined;
  format(value: number): string;
  /** The value now. */
  value: number | undefined;
  span: { from: number; to: number };
}

interface Point {
  time: number;
  value: number;
}

/** A figure with its past, drawn from zero. Pointing at the past shows the value then. */
export function Chart({ name, tone, samples, pick, format, value, span: { from, to } }: ChartProps): VNode {
  const [pointer, setPointer] = useState<number>();
  const points = samples.flatMap((sample): Point[] => {
    const picked = pick(sample);
    return picked === undefined || sample.time < from ? [] : [{ time: sample.time, value: picked }];
  });
  const peak = Math.max(value ?? 0, ...points.map((point) => point.value));
  const x = ({ time }: Point): string => ((WIDTH * (time - from)) / (to - from)).toFixed(1);
  const y = (point: Point): string =>
    (HEIGHT - 1 - ((HEIGHT - 7) * point.value) / Math.max(peak, LEAST_SCALE)).toFixed(1);
  const runs = unbroken(points).map((run) => ({ run, line: run.map((point) => `${x(point)} ${y(point)}`).join("L") }));
  const areas = runs.map(({ run, line }) => `M${line}V${HEIGHT}H${run[0] && x(run[0])}Z`);
  const pointed = pointer === undefined ? undefined : points.find(({ time }) => time >= from + pointer * (to - from));
  const shown = pointed?.value ?? value;

  return (
    <figure class={`chart ${tone}`}>
      <figcaption>
        <strong>{shown === undefined ? "–" : format(shown)}</strong>
        <span>{name}</span>
        <small>{pointed ? `${duration((to - pointed.time) / 1000)} ago` : peak > 0 && `peak ${format(peak)}`}</small>
      </figcaption>
      <svg
        viewBox={`0 0 ${WIDTH} ${HEIGHT}`}
        preserveAspectRatio="none"
        role="img"
        aria-label={`${name}, over time`}
        onPointerMove={({ offsetX, currentTarget }) => setPointer(offsetX / currentTarget.clientWidth)}
        onPointerLeave={() => setPointer(undefined)}
      >
        <path class="area" d={areas.join("")} />
        <path class="line" d={runs.map(({ line }) => `M${line}`).join("")} />
        {pointed && <path class="cursor" d={`M${x(pointed)} 0V${HEIGHT}`} />}
      </svg>
    </figure>
  );
}

function unbroken(points: readonly Point[]): Point[][] {
  const runs: Point[][] = [];
  for (const point of points) {
    const run = runs.at(-1);
    if (run && point.time - (run.at(-1)?.time ?? 0) <= GAP_MS) run.push(point);
    else runs.push([point]);
  }
  return runs;
}
