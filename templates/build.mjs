import { buildModule } from "nakama-odin-fleet/esbuild";

// Bundles src/main.ts into build/index.js. It takes esbuild's options.
await buildModule();
