import type { BuildOptions } from "esbuild";

/** Options under which a bundle boots in Nakama's engine. */
export const NAKAMA_OPTIONS = {
  bundle: true,
  format: "esm",
  platform: "neutral",
  mainFields: ["module", "main"],
  target: "es2020",
  // Nakama has these, and what esbuild writes in their place is many times slower.
  supported: { "class-field": true },
} as const satisfies BuildOptions;
