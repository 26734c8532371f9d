import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { type BuildOptions, build } from "esbuild";

/**
 * The page is four static files, made from ../page by one esbuild call.
 * - In a checkout, they are bundled in memory when the dashboard starts.
 * - The package has neither those sources nor preact. scripts/package.ts calls `writePage`, and the packaged
 *   copy of this file reads what that wrote.
 */

const FOLDER = fileURLToPath(new URL("../page", import.meta.url));
const ENTRY = "main.tsx";

export const PAGE_TYPES = {
  "index.html": "text/html; charset=utf-8",
  "main.js": "text/javascript; charset=utf-8",
  "main.css": "text/css; charset=utf-8",
  "icon.svg": "image/svg+xml",
};

const BUNDLING = {
  absWorkingDir: FOLDER,
  entryPoints: [ENTRY, "main.css", "index.html", "icon.svg"],
  loader: { ".html": "copy", ".svg": "copy" },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
} satisfies BuildOptions;

/** `folder` is relative to the working directory. */
export async function writePage(folder: string): Promise<void> {
  await build({ ...BUNDLING, outdir: resolve(folder) });
}

/** Each file's text, by its name. */
export async function loadPage(): Promise<Map<string, string>> {
  if (existsSync(join(FOLDER, ENTRY))) {
    const { outputFiles } = await build({ ...BUNDLING, outdir: "memory", write: false });
    return new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  }
  const read = async (name: string): Promise<[string, string]> => [name, await readFile(join(FOLDER, name), "utf8")];
  return new Map(await Promise.all(Object.keys(PAGE_TYPES).map(read)));
}
