import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { readText } from "../dev/layout.js";
import { replaceFile } from "../files.js";
import { projectCompose } from "./compose.js";
import { JsonEdit } from "./json-edit.js";
import { type ExistingModule, findExistingModule } from "./survey.js";
import { findPackage, GLOBAL_TYPES, listTypes } from "./tsconfig.js";

const PACKAGE = fileURLToPath(new URL("../..", import.meta.url));
const NEW_MANIFEST = '{\n  "private": true,\n  "type": "module"\n}\n';
const SCRIPTS = { build: "node build.mjs", start: "nakama-odin dev" };
const RULE_SET = "rulesets/duel.json";
const ABOUT_SERVERS = [
  "A game server on ODIN needs NAKAMA_URL, its own address, and a token from `npx nakama-odin token NAME`.",
  "The walk-through is node_modules/nakama-odin-fleet/docs/production.md.",
];
const IN_ITS_PLACE: Readonly<Record<string, { readonly says: string; readonly unless: RegExp }>> = {
  "src/main.ts": {
    says: "Add createOdin() and odin.init() to it, as docs/library.md in the package shows.",
    unless: /\bcreateOdin\(/,
  },
  ".gitignore": {
    says: "It should list node_modules, build and .env.",
    unless: /^(?=.*node_modules)(?=.*build)(?=.*\.env\s)/s,
  },
};

/** A line of the report, and the file that it stands for. All are planned first, so that an error changes nothing. */
interface Step {
  readonly says: string;
  readonly writes?: { readonly path: string; readonly text: string };
}

/** Makes `folder` a new project, or adds the module to the one that it has. It says what it did. */
export function initProject(folder: string): string[] {
  const manifest = new JsonEdit(folder, "package.json", NEW_MANIFEST);
  const scripts = manifest.object("scripts");
  const existing = findExistingModule(folder, { main: packaged("templates/src/main.ts"), build: SCRIPTS.build });
  const steps = existing ? extend(folder, manifest, existing) : create(folder, manifest, scripts);
  for (const { writes } of steps) if (writes) replaceFile(join(folder, writes.path), writes.text);
  const install = findPackage(folder, "nakama-odin-fleet")
    ? ""
    : "npm install <the path or git URL of nakama-odin-fleet>, then ";
  const next = existing
    ? [
        `Next: ${install}npx nakama-odin dev`,
        `Your own Nakama needs ${existing.bundle}, odin.json, rulesets/, and ODIN_APP_ID and ODIN_API_TOKEN in its`,
        "runtime.env. The steps are in node_modules/nakama-odin-fleet/docs/existing-project.md.",
      ]
    : [`Next: ${install}npm start`];
  return [...steps.map(({ says }) => says), "", ...next, ...ABOUT_SERVERS];
}

/** Of what exists, only package.json gains scripts. */
function create(folder: string, manifest: JsonEdit, scripts: Readonly<Record<string, unknown>>): Step[] {
  const copies = (from: string, paths: string[]): [string, string][] =>
    paths.map((path) => [path, packaged(join(from, path))]);
  const files: [string, string][] = [
    ...copies("templates", ["src/main.ts", "odin.json", "build.mjs", "tsconfig.json"]),
    ...copies(".", [RULE_SET, "local.yml", ".env.example"]),
    ["docker-compose.yml", projectCompose(packaged("docker-compose.yml"))],
    [".gitignore", "node_modules/\nbuild/\n.env\n"],
  ];
  const ofScripts = Object.entries(SCRIPTS).map(([name, command]): Step => {
    if (scripts[name] === command) return { says: `Kept your "${name}" script.` };
    if (name in scripts) return { says: `Kept your "${name}" script. Ours would be: ${command}` };
    manifest.set(["scripts", name], command);
    return { says: `Added the "${name}" script to ${manifest.path}.`, writes: manifest };
  });
  return [...files.map(([path, text]) => addFile(folder, path, text)), ...ofScripts];
}

function extend(folder: string, manifest: JsonEdit, existing: ExistingModule): Step[] {
  return [
    { says: `Found your module in ${existing.source}. Its code stays as it is.` },
    ...addSettings(folder, existing),
    ...addTypes(folder, existing),
    addBuildStep(manifest, existing),
    ...bypasses(folder, existing),
  ];
}

/** Ways to Nakama that miss the `attach` step. It would start as before, with no module and no error. */
function bypasses(folder: string, { build = "" }: ExistingModule): Step[] {
  const compile = /^RUN (.*&& )?(npx )?(tsc|rollup)( .*)?$/m.exec(readText(folder, "Dockerfile") ?? "")?.[0].trim();
  const copy = /(?:^|[\s(])(cp|copy|mv|rsync|scp|zip|tar|docker)\s/.exec(build)?.[1];
  const notes = [
    compile && `Your Dockerfile has \`${compile}\`, which leaves the module out. Make it \`RUN npm run build\`.`,
    copy && `Your "build" script runs \`${copy}\`. If that takes the bundle, move the attach step before it.`,
  ];
  return notes.flatMap((says) => (says ? [{ says }] : []));
}

/** Their relayed matches must not take fleet servers. Settings that the module already runs with are left alone. */
function addSettings(folder: string, { build }: ExistingModule): Step[] {
  const path = ["odin.json", "build/odin.json"].find((it) => existsSync(join(folder, it))) ?? "odin.json";
  const settings = new JsonEdit(folder, path, packaged("templates/odin.json"));
  const isNew = settings.saved === undefined;
  if (!isNew && (!build || "native_matches" in settings.object("fleet"))) return [{ says: `Kept your ${path}.` }];
  settings.set(["fleet", "native_matches"], "ignore");
  const why = 'fleet.native_matches to "ignore", so that your own matches take no game server.';
  if (!isNew) return [{ says: `Edited ${path}: set ${why}`, writes: settings }];
  return [{ says: `Wrote ${path}, and set ${why}`, writes: settings }, addFile(folder, RULE_SET, packaged(RULE_SET))];
}

function addTypes(folder: string, { tsconfig: path, hasOwnOdin }: ExistingModule): Step[] {
  if (!path) return [];
  const tsconfig = new JsonEdit(folder, path);
  const types = listTypes(folder, tsconfig, hasOwnOdin ? [] : [GLOBAL_TYPES]);
  if (!types) return [{ says: `Kept your ${path}.` }];
  const what = hasOwnOdin ? "what you had" : "what you had and the global odin";
  const says = `Edited ${path}: "types" is ${JSON.stringify(types)}, so that tsc loads ${what}, and no more.`;
  return [{ says, writes: tsconfig }];
}

function addBuildStep(manifest: JsonEdit, { build }: ExistingModule): Step {
  if (!build) return { says: 'Kept your "build" script.' };
  const before = manifest.object("scripts").build;
  manifest.set(["scripts", "build"], build);
  const was = before === undefined ? "" : ` (it was \`${before}\`)`;
  const verb = manifest.saved === undefined ? "Wrote" : "Edited";
  return { says: `${verb} ${manifest.path}: the "build" script is \`${build}\`${was}.`, writes: manifest };
}

function addFile(folder: string, path: string, text: string): Step {
  if (!existsSync(join(folder, path))) return { says: `Wrote ${path}.`, writes: { path, text } };
  const advice = IN_ITS_PLACE[path];
  const isNeeded = advice && !advice.unless.test(readText(folder, path) ?? "");
  return { says: `Kept your ${path}.${isNeeded ? ` ${advice.says}` : ""}` };
}

function packaged(path: string): string {
  return readFileSync(join(PACKAGE, path), "utf8");
}
