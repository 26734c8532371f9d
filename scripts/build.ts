import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { odinPlugin } from "../sdk/esbuild/index.js";

await build({
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  entryPoints: ["src/main.ts"],
  outfile: "build/index.js",
  plugins: [odinPlugin()],
});
