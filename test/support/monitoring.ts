import { readFileSync } from "node:fs";
import { parse } from "yaml";

export const PREFIX = "nakama_custom_odin_";

const read = (name: string) => readFileSync(new URL(`../../monitoring/${name}`, import.meta.url), "utf8");
export const dashboard = JSON.parse(read("grafana-dashboard.json"));
export const alerts = parse(read("alerts.yml")).groups.flatMap(({ rules }) => rules);

/** Each PromQL expression that we ship, with the text that is filled in from its labels. */
export const queries: { expr: string; text?: string }[] = [
  ...dashboard.panels.flatMap(({ targets = [] }) =>
    targets.map(({ expr, legendFormat }) => ({ expr, text: legendFormat })),
  ),
  ...dashboard.templating.list
    .filter(({ type }) => type === "query")
    .map(({ query }) => ({ expr: query.replace(/^label_values\((\w+), (\w+)\)$/, "count by ($2) ($1)") })),
  ...alerts.map(({ expr, annotations }) => ({ expr, text: annotations.summary })),
];

const found = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, ...groups]) => groups);

/** Every mention of a metric, with the labels that it must have and the values that they are compared with. */
export const mentions = queries.flatMap(({ expr, text = "" }) => {
  const grouped = found(expr, /\bby \(([^)]*)\)/g).flatMap(([labels]) => labels.split(/,\s*/));
  const shown = found(text, /\{\{\s*(?:\$labels\.)?(\w+)\s*\}\}/g).flat();
  // Whatever has an underscore and is neither a function nor inside braces is a metric.
  return found(expr, /\b([a-z]+_\w+)\b(?!\()(\{[^}]*\})?/g).map(([metric, braces = ""]) => {
    const matchers = found(braces, /(\w+)\s*(?:=~|!~|!=|=)\s*"([^"]*)"/g);
    return {
      metric,
      labels: [...matchers.map(([label]) => label), ...grouped, ...shown],
      values: matchers.flatMap(([label, all]) =>
        all.startsWith("$") ? [] : all.split("|").map((value) => ({ label, value })),
      ),
    };
  });
});

/** The mentions that `labelsOf` does not bear out. It gives `undefined` for an unknown metric. */
export function unknownNames(labelsOf: (metric: string) => readonly string[] | undefined) {
  return mentions.flatMap(({ metric, labels }) => {
    const known = labelsOf(metric);
    return known ? labels.filter((label) => !known.includes(label)).map((label) => `${metric}{${label}}`) : [metric];
  });
}
