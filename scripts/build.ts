import { fileURLToPath } from "node:url";
import { buildModule } from "../sdk/esbuild/index.js";
import { packagedLibrary } from "./library.js";

await buildModule({ absWorkingDir: fileURLToPath(new URL("..", import.meta.url)), plugins: [packagedLibrary] });
