import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { BuildOptions, Plugin } from "esbuild";
import { addRegistrations } from "./registrations.js";

/** Options under which a bundle boots in Nakama's engine. */
const NAKAMA_OPTIONS = {
  bundle: true,
  format: "esm",
  platform: "neutral",
  mainFields: ["module", "main"],
  target: "es2020",
} as const satisfies BuildOptions;

/** Builds a Nakama module that uses `createOdin`: sets the options that Nakama needs, and writes out the registrations. */
export function odinPlugin(): Plugin {
  return {
    name: "nakama-odin-fleet",
    setup({ initialOptions, onEnd }): void {
      const mustWrite = initialOptions.write !== false;
      // The file is written here, so that nobody ever reads it without its registrations.
      Object.assign(initialOptions, { ...NAKAMA_OPTIONS, ...initialOptions, write: false });
      onEnd(async ({ outputFiles = [] }) => {
        for (const file of outputFiles) {
          if (file.path.endsWith(".js") || file.path === "<stdout>")
            file.contents = Buffer.from(addRegistrations(file.text));
          if (!mustWrite) continue;
          await mkdir(dirname(file.path), { recursive: true });
          await writeFile(file.path, file.contents);
        }
      });
    },
  };
}
