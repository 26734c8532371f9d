import { fileURLToPath } from "node:url";
import { type BuildOptions, build, type Plugin } from "esbuild";
import { NAKAMA_OPTIONS } from "../sdk/esbuild/options.js";

const ENTRY = fileURLToPath(new URL("../src/index.ts", import.meta.url));

/**
 * The library as a module whose code is inside one function. Bundled plainly, its two thousand names would be globals
 * of the studio's module: Nakama freezes each of those in every new VM, and finds them more slowly than locals.
 */
export async function libraryModule(): Promise<string> {
  const options = { ...NAKAMA_OPTIONS, entryPoints: [ENTRY], write: false, metafile: true } satisfies BuildOptions;
  const [{ metafile }, { outputFiles }] = await Promise.all([
    build(options),
    build({ ...options, format: "iife", globalName: "library" }),
  ]);
  const names = Object.values(metafile.outputs).flatMap((output) => output.exports);
  return `${outputFiles[0]?.text}${names.map((name) => `export const ${name} = library.${name};\n`).join("")}`;
}

/** Gives src/main.ts the library in the form that the package has it. */
export const packagedLibrary: Plugin = {
  name: "packaged-library",
  setup({ onLoad }): void {
    onLoad({ filter: /index\.ts$/ }, async ({ path }) =>
      path === ENTRY ? { contents: await libraryModule(), loader: "js" } : undefined,
    );
  },
};
