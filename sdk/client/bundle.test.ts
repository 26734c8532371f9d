import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, it } from "vitest";
import { bundleForBrowser } from "../../test/support/client-sdk.js";

it("bundles for a browser from its own folder alone: no Node, no module code and no library", async () => {
  const { metafile } = await bundleForBrowser('export * from "./sdk/client/index.js";');
  const inputs = Object.keys(metafile.inputs);
  expect(inputs).toContain("sdk/client/lobby.ts");
  expect(inputs.filter((path) => !path.startsWith("sdk/client/"))).toEqual(["<stdin>"]);
});

it("type-checks with a browser's types and none of Node's, and refuses wrong calls", () => {
  const file = fileURLToPath(new URL("../../test/types/client-sdk.ts", import.meta.url));
  const settings = { strict: true, skipLibCheck: true, module: "NodeNext", target: "ES2022", types: [] };
  const { options } = ts.convertCompilerOptionsFromJson({ ...settings, lib: ["ES2022", "DOM"] }, ".");
  const program = ts.createProgram([file], options);
  const sources = program.getSourceFiles();
  expect(sources.filter(({ fileName }) => fileName.includes("@types/node"))).toEqual([]);
  const ours = sources.filter(({ fileName }) => /(sdk\/client|test\/types)\/[\w-]+\.ts$/.test(fileName));
  expect(ours.length).toBeGreaterThan(10);
  const mistakes = ours.flatMap((source) => program.getSemanticDiagnostics(source));
  expect(mistakes.map((it) => `${it.file?.fileName}: ${ts.flattenDiagnosticMessageText(it.messageText, " ")}`)).toEqual(
    [],
  );
});
