import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "yaml";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const readRepoFile = (name: string) => readFileSync(join(ROOT, name), "utf8");

/** The part of Compose's interpolation that our file uses. Any other `$` is an error. */
export function interpolate(text: string, env: Record<string, string>): string {
  return text.replace(/\$(?:(\$)|\{(\w+)(:?)-([^}$]*)\})?/g, (_, dollar, name, colon, fallback) => {
    if (dollar) return "$";
    if (!name) throw new Error(`Compose would fill in a variable without a default, in: ${text}`);
    return (colon ? env[name] || undefined : env[name]) ?? fallback;
  });
}

/** docker-compose.yml as Compose would see it with this `.env`. */
export function readCompose(env: Record<string, string> = {}) {
  return parse(readRepoFile("docker-compose.yml"), (_key, value) =>
    typeof value === "string" ? interpolate(value, env) : value,
  );
}

/** The instructions of one stage of the Dockerfile, as name and rest. */
export function stage(name: string): [string, string][] {
  const stages = readRepoFile("Dockerfile").split(/^(?=FROM )/m);
  const text = stages.find((candidate) => candidate.split("\n")[0]?.endsWith(` AS ${name}`));
  if (!text) throw new Error(`The Dockerfile has no stage ${name}.`);
  return [...text.matchAll(/^([A-Z]+) (.*)$/gm)].map(([, instruction, rest]) => [instruction, rest]);
}

/** Carries out a stage's COPY lines below `folder`. The repository stands in for `/app` of earlier stages. */
export function copyStage(name: string, folder: string): void {
  for (const [instruction, rest] of stage(name)) {
    if (instruction !== "COPY") continue;
    const [from, to] = rest.replace(/^--from=\w+ \/app\//, "").split(" ");
    cpSync(join(ROOT, from), join(folder, to), { recursive: true });
  }
}
