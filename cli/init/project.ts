import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { applyEdits, modify } from "jsonc-parser";
import { FileError, parseJsonFile } from "../../src/config/json-file.js";
import { messageOf } from "../../src/util/errors.js";
import { isObject } from "../../src/util/json.js";
import { readBytes } from "../files.js";
import { projectCompose } from "./compose.js";

const PACKAGE = fileURLToPath(new URL("../..", import.meta.url));
const MANIFEST = "package.json";
const NEW_MANIFEST = '{\n  "private": true,\n  "type": "module"\n}\n';
const SCRIPTS = { build: "node build.mjs", start: "nakama-odin dev" };
const IN_ITS_PLACE: Readonly<Record<string, string>> = {
  "src/main.ts": "Add createOdin() and odin.init() to it, as docs/library.md in the package shows.",
  ".gitignore": "It should list node_modules, build and .env.",
};

function projectFiles(): Record<string, string> {
  const read = (path: string): string => readFileSync(join(PACKAGE, path), "utf8");
  const copies = (from: string, paths: string[]): Record<string, string> =>
    Object.fromEntries(paths.map((path) => [path, read(join(from, path))]));
  return {
    ...copies("templates", ["src/main.ts", "odin.json", "build.mjs", "tsconfig.json"]),
    ...copies(".", ["rulesets/duel.json", "local.yml", ".env.example"]),
    "docker-compose.yml": projectCompose(read("docker-compose.yml")),
    ".gitignore": "node_modules/\nbuild/\n.env\n",
  };
}

/** Writes what `folder` lacks of a project, and says what it did. Of what exists, only package.json gains scripts. */
export function initProject(folder: string): string[] {
  const manifestPath = join(folder, MANIFEST);
  const before = existsSync(manifestPath) ? readBytes(manifestPath, 16) : Buffer.from(NEW_MANIFEST);
  // First, so that a package.json that cannot be read stops us before anything is written.
  const manifest = withScripts(before);
  const report = Object.entries(projectFiles()).map(([path, text]) =>
    save(join(folder, path), text, "wx")
      ? `Wrote ${path}.`
      : `Kept your ${path}. ${IN_ITS_PLACE[path] ?? ""}`.trimEnd(),
  );
  if (manifest.text !== before.toString("utf8")) save(manifestPath, manifest.text, "w");
  const next = isInstalledIn(folder)
    ? "Next: npm start"
    : "Next: npm install <the path or git URL of nakama-odin-fleet>, then npm start";
  return [...report, ...manifest.report, "", next];
}

/** Edits the text, so that its BOM, indentation and line endings stay. */
function withScripts(saved: Buffer): { text: string; report: string[] } {
  let text = saved.toString("utf8");
  const { value } = parseJsonFile(MANIFEST, text);
  if (!Buffer.from(text).equals(saved)) throw new FileError(`${MANIFEST}: the file is not UTF-8. Save it as UTF-8.`);
  const scripts = isObject(value) && value.scripts === undefined ? {} : isObject(value) && value.scripts;
  if (!isObject(scripts)) throw new FileError(`${MANIFEST}: expected an object, whose "scripts" is an object too.`);
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: !indent.startsWith("\t"), tabSize: indent.length };
  const report = Object.entries(SCRIPTS).map(([name, command]) => {
    if (scripts[name] === command) return `Kept your "${name}" script.`;
    if (name in scripts) return `Kept your "${name}" script. Ours would be: ${command}`;
    text = applyEdits(text, modify(text, ["scripts", name], command, { formattingOptions }));
    return `Added the "${name}" script to ${MANIFEST}.`;
  });
  return { text, report };
}

/** False if `flag` forbids replacing what is there. */
function save(path: string, text: string, flag: "w" | "wx"): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag });
    return true;
  } catch (error) {
    if (flag === "wx" && existsSync(path)) return false;
    throw new FileError(`${path} cannot be written: ${messageOf(error)}`);
  }
}

function isInstalledIn(folder: string): boolean {
  const searched = createRequire(join(folder, MANIFEST)).resolve.paths("nakama-odin-fleet") ?? [];
  return searched.some((path) => existsSync(join(path, "nakama-odin-fleet")));
}
