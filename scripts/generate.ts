import { writeFile } from "node:fs/promises";
import { GENERATED_FILES } from "./generated-files.js";

for (const file of GENERATED_FILES) await writeFile(file.url, await file.render());
