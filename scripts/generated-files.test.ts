import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import { expect, test } from "vitest";
import { GENERATED_FILES } from "./generated-files.js";

for (const file of GENERATED_FILES) {
  test(`${basename(file.url.pathname)} is what \`npm run generate\` writes`, async () => {
    expect(await readFile(file.url, "utf8")).toBe(await file.render());
  });
}
