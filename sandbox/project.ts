import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, statSync } from "node:fs";
import { cp, mkdir, readdir, rm } from "node:fs/promises";
import { dirname, isAbsolute, join, normalize, sep } from "node:path";
import { readBytes } from "../cli/files.js";
import { FileError, parseJsonFile } from "../src/config/json-file.js";
import { loadSettings, type Settings } from "../src/config/settings.js";
import { isObject } from "../src/util/json.js";

export const BUNDLE = "build/index.js";
const SOURCES = "src";

/** A folder that builds a Nakama module: a studio's project, or this one. */
export class Project {
  /** Those that the settings were last read from, missing ones included. */
  private readonly settingsFiles = new Set<string>();

  /** `extras` are other files and folders that the module reads. */
  constructor(
    private readonly folder: string,
    private readonly extras: readonly string[],
  ) {
    for (const path of extras) {
      if (!existsSync(this.pathOf(path))) throw new FileError(`${path}: there is no such file or folder.`);
    }
  }

  /** Runs its `build` script, if it has one. The script's own output says what went wrong. */
  async build(): Promise<void> {
    const manifest = this.read("package.json");
    const { value } = parseJsonFile("package.json", manifest ?? "{}");
    if (isObject(value) && isObject(value.scripts) && value.scripts.build) {
      const script = spawn("npm run -s build", { cwd: this.folder, stdio: ["ignore", 1, 2], shell: true });
      if ((await once(script, "close"))[0] !== 0) throw new Error("`npm run build` failed.");
    }
    if (!existsSync(this.pathOf(BUNDLE)))
      throw new FileError(
        `There is no ${BUNDLE}, and no build script makes it. \`nakama-odin init\` sets a project up.`,
      );
  }

  /** Reads odin.json with the module's own code, so that a mistake is named before any server sees it. */
  readSettings(env: Readonly<Record<string, string>>): Settings {
    const unused = { appId: 0, apiToken: "", apiUrl: "", signingKey: "" };
    this.settingsFiles.clear();
    return loadSettings({ ...unused, configFile: env.ODIN_CONFIG, all: env }, (path) => {
      const text = this.read(path);
      this.settingsFiles.add(path);
      return text;
    });
  }

  /** Lays the module out in `target` as Nakama's `runtime.path` needs it. */
  async stage(target: string): Promise<void> {
    const paths = [...this.settingsFiles, ...this.extras].filter((path) => existsSync(this.pathOf(path)));
    for (const name of await readdir(target)) await rm(join(target, name), { recursive: true });
    for (const path of paths) {
      await mkdir(dirname(join(target, path)), { recursive: true });
      await cp(this.pathOf(path), join(target, path), { recursive: true, dereference: true });
    }
    await cp(this.pathOf(BUNDLE), join(target, "index.js"), { dereference: true });
  }

  /** Each text changes whenever one of those files does. */
  stamps(): Stamps {
    const stamp = (paths: Iterable<string>): string => [...paths].map((path) => stampOf(this.pathOf(path))).join();
    return { sources: stamp([SOURCES]), module: stamp([BUNDLE, ...this.extras]), settings: stamp(this.settingsFiles) };
  }

  private read(path: string): string | undefined {
    return existsSync(this.pathOf(path)) ? readBytes(this.pathOf(path), 16).toString("utf8") : undefined;
  }

  private pathOf(path: string): string {
    if (isAbsolute(path) || normalize(path).split(sep)[0] === "..")
      throw new FileError(`${path}: the sandbox takes only relative paths inside the project's folder.`);
    return join(this.folder, path);
  }
}

export type Stamps = Record<"sources" | "module" | "settings", string>;

function stampOf(path: string): string {
  try {
    const stats = statSync(path);
    if (!stats.isDirectory()) return `${stats.mtimeMs}/${stats.size}`;
    // Editors keep swap files under names that start with a dot.
    const names = readdirSync(path).filter((name) => !name.startsWith("."));
    return names.map((name) => `${name}:${stampOf(join(path, name))}`).join();
  } catch {
    return "missing";
  }
}
